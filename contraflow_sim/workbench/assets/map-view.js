// The shared map as a part of the page, and the workbench's tools and marks on it.
import { canDrawLive, MapPanel } from "contraflow/map-panel.js";
import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import { DRAWING } from "./opening.js";
import { arrowHead, drawLines, placeMarks, showBackground, windOf } from "./overlays.js";
import { act } from "./server.js";
import { html } from "./widgets.js";
/** @import { MapMouseEvent } from "maplibre-gl" */
/** @import { Mark } from "./overlays.js" */
/** @import { Desk, Pick, Point } from "./types.js" */

const [ZONE, SEARCH, CORRECTED, FIRE] = ["#1c2630", "#0063a6", "#00795c", "#c2410c"];

/** @param {{network: any, scene: any, onReady: (panel: MapPanel | null) => void}} props */
export function MapView({ network, scene, onReady }) {
  const element = useRef(/** @type {HTMLElement | null} */ (null));
  const [panel, setPanel] = useState(/** @type {MapPanel | null} */ (null));
  const [hasWebGl] = useState(canDrawLive);
  useEffect(() => {
    if (!element.current) return undefined;
    const made = new MapPanel(element.current, network);
    Object.assign(element.current, { panel: made }); // for tests, which click at places on the map
    made.ready.then(() => [setPanel, onReady].forEach((tell) => tell(made)));
    return () => {
      onReady(null);
      made.destroy();
    };
  }, []);
  useEffect(() => panel?.show(scene ?? null), [panel, scene]);
  if (!hasWebGl) return html`<p class="welcome">The map needs WebGL. Switch it on in this browser, or use another.</p>`;
  return html`<div class="map" ref=${element} data-ready=${Boolean(panel)} />`;
}

/**
 * Clicks on the map go to the chosen tool, and so does Enter, at the middle of the map.
 * @param {{panel: MapPanel, desk: Desk}} props
 */
export function Tools({ panel, desk }) {
  const { tool, facts, corners } = desk;
  const [start, setStart] = useState(/** @type {{pick: Pick, at: Point} | null} */ (null));
  const [remark, setRemark] = useState("");
  useLayoutEffect(() => setStart(null), [tool]);
  // Not after the next paint, by when a quick second click would be lost.
  useLayoutEffect(() => {
    if (!tool) return undefined;
    const { map } = panel;
    const use = (/** @type {Point} */ at) => {
      if (tool === DRAWING) return desk.setCorners([...corners, at]);
      if (tool.atPoint) return tool.atPoint(at);
      const pick = panel.pick(at);
      if (!pick || (tool.alongRoad && pick.edge === null)) return setRemark("No road is there. Click closer to one.");
      if (tool.atNode) return tool.atNode(pick);
      if (start) tool.alongRoad?.(start.pick, pick);
      return setStart(start ? null : { pick, at: pick.isBetween ? at : panel.network.point(pick.node) });
    };
    const describe = (/** @type {MapMouseEvent} */ event) => {
      const pick =
        facts?.hasStreets && ["lanes", "control"].includes(tool.name) ? panel.pick(event.lngLat.toArray()) : null;
      if (!pick || pick.edge === null) return setRemark("");
      const imported = tool.alongRoad
        ? `${facts?.lanes[pick.edge]} in one direction`
        : facts?.controls[pick.node] || "priority";
      return setRemark(`Before any correction: ${imported}.`);
    };
    const click = (/** @type {MapMouseEvent} */ event) => use(event.lngLat.toArray());
    const key = (/** @type {KeyboardEvent} */ event) => event.key === "Enter" && use(map.getCenter().toArray());
    map.on("click", click);
    map.on("mousemove", describe);
    map.getCanvas().addEventListener("keydown", key);
    map.doubleClickZoom.disable();
    return () => {
      map.off("click", click);
      map.off("mousemove", describe);
      map.getCanvas().removeEventListener("keydown", key);
      map.doubleClickZoom.enable();
    };
  }, [panel, tool, start, corners]);
  useEffect(
    () => placeMarks(panel.map, start ? [{ at: start.at, kind: "start", label: "The first place" }] : []),
    [panel, start],
  );
  return (
    tool &&
    html`<p class="hint" role="status">
      ${start ? "Now click the second place." : tool.hint} ${remark}
      <span class="keys">Move the map with the arrow keys, and press Enter to click at its middle.</span>
    </p>`
  );
}

/**
 * Unless the map `isDrawn` with the proposal, because it is still running or is invalid, its measures are sketched.
 * @param {{panel: MapPanel, desk: Desk, hasBackground: boolean, isDrawn: boolean}} props
 */
export function Overlays({ panel, desk, hasBackground, isDrawn }) {
  const { map, network } = panel;
  const { facts, corners, state } = desk;
  const setting = state.draft ? null : state.town?.setting;
  const isDrawing = desk.tool === DRAWING || Boolean(state.draft);
  const isSettingUp = desk.step === "Town" && !isDrawing;
  const zone = setting?.area.length ? setting.area : (state.town?.zone ?? []);
  const marked = JSON.stringify(setting);

  useEffect(() => showBackground(map, hasBackground && network.isOnEarth), [panel, hasBackground]);
  useEffect(() => {
    drawLines(map, "zone", [isDrawing ? corners : zone], { colour: ZONE, width: 1.5, isArea: true });
    const moved = (/** @type {number} */ index) => (/** @type {Point} */ at) =>
      desk.setCorners(corners.with(index, at));
    return placeMarks(
      map,
      isDrawing ? corners.map((at, index) => ({ at, kind: "corner", label: "A corner", onDrag: moved(index) })) : [],
    );
  }, [panel, isDrawing, corners, marked]);
  const edited = setting && !isDrawn ? state.town?.edited : null;
  const [reversed, shut] = [state.search.best?.edges ?? edited?.reverse ?? [], edited?.shut ?? []];
  useEffect(() => {
    const linesOf = (/** @type {number[]} */ edges) => edges.map((edge) => network.line(edge));
    drawLines(map, "reversed", linesOf(reversed), { colour: SEARCH, width: 5 });
    drawLines(map, "shut", linesOf(shut), { colour: ZONE, width: 3 });
  }, [panel, `${reversed} ${shut}`]);
  useEffect(() => {
    if (!setting || !facts) return undefined;
    /** @type {Mark[]} */
    const marks = (isSettingUp ? facts.warnings : []).flatMap(({ text, nodes }, index) =>
      nodes.map((node) => ({ at: network.point(node), kind: "pin", label: text, text: `${index + 1}` })),
    );
    for (const { node, name } of facts.exits) {
      const [at, onClick] = [network.point(node), isSettingUp ? () => act("exit", { node }) : undefined];
      if (setting.closed_exits.includes(node))
        marks.push({ at, kind: "exit closed", label: `${name} is off`, text: "×", onClick });
      else if (isSettingUp) marks.push({ at, kind: "exit", label: `Switch off ${name}`, text: "✓", onClick });
    }
    for (const { node, label } of setting.corrections)
      if (node !== undefined) marks.push({ at: network.point(node), kind: "corrected", label });
    const corrected = setting.corrections.flatMap((own) => own.edges ?? []).map((edge) => network.line(edge));
    drawLines(map, "corrected", corrected, { colour: CORRECTED, width: 3 });
    const { at, towards = 0, speed = 0, fuel } = setting.hazard;
    const head = at && arrowHead(at, towards, speed);
    drawLines(map, "wind", at && head ? [[at, head]] : [], { colour: FIRE, width: 3 });
    if (at && head) {
      marks.push({
        at,
        kind: "ignition",
        label: "The ignition",
        text: "✹",
        onDrag: (to) => act("sketch", { at: to, towards, speed, fuel }),
      });
      marks.push({
        at: head,
        kind: "wind",
        label: "The wind",
        text: "▲",
        turn: towards,
        onDrag: (to) => act("sketch", { at, fuel, ...windOf(at, to) }),
      });
    }
    return placeMarks(map, marks);
  }, [panel, facts, marked, isSettingUp]);
  return null;
}

/**
 * Two maps move and play as one. Gives a function that parts them again.
 * @param {MapPanel[]} panels
 */
export function linkMaps(...panels) {
  let isFollowing = false;
  const links = panels.map(({ map }, index) =>
    map.on("move", () => {
      if (isFollowing) return;
      isFollowing = true;
      panels[1 - index].map.jumpTo({ center: map.getCenter(), zoom: map.getZoom() });
      isFollowing = false;
    }),
  );
  panels.forEach((panel, index) => (panel.onTurn = () => panels[1 - index].follow(panel)));
  panels[0].map.resize();
  panels[0].showAll();
  return () => {
    for (const link of links) link.unsubscribe();
    for (const panel of panels) panel.onTurn = () => {};
  };
}
