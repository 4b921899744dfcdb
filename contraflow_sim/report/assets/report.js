// What every report has: its data, and long tables that unfold.

/**
 * @type {{
 *   charts: import("contraflow/chart.js").Chart[],
 *   network: import("contraflow/roads.js").NetworkData,
 *   map: import("contraflow/scene.js").SceneData,
 * }} The last two are null in a report that has no map.
 */
export const report = JSON.parse(document.getElementById("report-data")?.textContent ?? "");

for (const button of document.querySelectorAll(".unfold")) {
  button.addEventListener("click", () => button.parentElement?.classList.remove("folded"));
}

// The workbench shows a report in a sandbox, from which it answers no request. It has its own link to the field order.
if (location.protocol !== "file:" && self.origin === "null")
  document.querySelector("#field-order a")?.removeAttribute("href");
