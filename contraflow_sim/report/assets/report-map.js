// The report's map, tied to its table of corridors.

import { byId } from "contraflow/dom.js";
import { openMap } from "contraflow/map-panel.js";
import { report } from "contraflow/report.js";

const element = byId("map"),
  rows = [...document.querySelectorAll("#corridors tbody tr")];
// On paper, the table of corridors needs the map of its plan. This must listen before the map does.
if (rows.length) addEventListener("beforeprint", () => panel.select(report.map.views[0].kind));
export const panel = openMap(element, report.network);
panel.show(report.map);

element.addEventListener("corridor", () =>
  rows.forEach((row, index) => row.classList.toggle("selected", index === panel.scene?.corridor)),
);
rows.forEach((row, index) => {
  const findOnMap = () => {
    panel.showCorridor(index);
    element.scrollIntoView({ block: "nearest" });
  };
  row.addEventListener("click", findOnMap);
  row.addEventListener("keydown", (event) => /** @type {KeyboardEvent} */ (event).key === "Enter" && findOnMap());
});
await panel.ready;
