// The shared map as a part of the page, and the workbench's tools and marks on it.
import { canDrawLive, MapPanel } from "contraflow/map-panel.js";
import { boundsOf } from "contraflow/roads.js";
import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import { DRAWING, MARKING_EXITS } from "./opening.js";
import { arrowHead, drawDots, drawLines, placeMarks, showBackground, windOf } from "./overlays.js";
import { act } from "./server.js";
import { html } from "./widgets.js";
/** @import { MapMouseEvent } from "maplibre-gl" */
/** @import { Mark } from "./overlays.js" */
/** @import { Correction, Desk, Details, Pick, Point } from "./types.js" */

// Exits that would make the view this many times as wide as the homes are left out of it.
const [FARTHEST_EXITS, FEW_HOMES] = [1.6, 30];
const [ZONE, SEARCH, CORRECTED, FIRE] = ["#1c2630", "#0063a6", "#00795c", "#c2410c"];

/** @param {{network: any, scene: any, onReady: (panel: MapPanel | null) => void}} props */
export function MapView({ network, scene, onReady }) {
  const element = useRef(/** @type {HTMLElement | null} */ (null));
  const [panel, setPanel] = useState(/** @type {MapPanel | null} */ (null));
  const [hasWebGl] = useState(canDrawLive);
  useEffect(() => {
    if (!element.current) return undefined;
    const made = new MapPanel(element.current, network);
    made.network.hidesIds = true;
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
      if (tool === MARKING_EXITS)
        return act("outline", { exits: [...(desk.state.draft?.asked.exits ?? []), panel.network.point(pick.node)] });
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
    const click = (/** @type {MapMouseEvent} */ event) => event.originalEvent.detail < 2 && use(event.lngLat.toArray());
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
  }, [panel, tool, start, corners, desk.state.draft?.asked.exits?.length]);
  useEffect(
    () => placeMarks(panel.map, start ? [{ at: start.at, kind: "start", label: "The first place" }] : []),
    [panel, start],
  );
  return (
    tool &&
    html`<p class="hint" role="status">
      ${start ? (tool.next ?? "Now click the second place.") : tool.hint} ${remark}
      <span class="keys">Move the map with the arrow keys, and press Enter to click at its middle.</span>
    </p>`
  );
}

/**
 * The map opens on the town's homes. It goes to the plan when another proposal comes up, and to what is not safe.
 * An edit by hand leaves it where it is, since the next click may follow.
 * @param {MapPanel} panel @param {Desk} desk @param {Details | null} details
 */
function useFraming(panel, { facts, state: { town, draft }, tool }, details) {
  const { network } = panel;
  const homes = () => {
    const own = (facts?.homes ?? []).map((node) => network.point(node));
    const withExits = [...own, ...(facts?.exits ?? []).map(({ node }) => network.point(node))];
    const across = (/** @type {Point[]} */ points) => network.distance(...boundsOf(points));
    return own.length && across(withExits) > FARTHEST_EXITS * across(own) && own.length > FEW_HOMES ? own : withExits;
  };
  useLayoutEffect(() => panel.frame(draft ? (draft.asked.zone ?? []) : homes()), [panel]);
  const proposal = town?.proposals[town.active].name;
  const framed = useRef(/** @type {string | undefined} */ (undefined));
  useEffect(() => {
    if (draft || !details || framed.current === proposal || town?.compared !== null) return;
    framed.current = proposal;
    const { corridors, nodes } = details.scene;
    const unsafe = (details.dangerPlaces ?? []).flatMap((own) => own.nodes);
    const places = [...unsafe, ...Object.keys(nodes.posts).map(Number)].map((node) => network.point(node));
    const plan = [...places, ...corridors.flat().flatMap((/** @type {number} */ edge) => network.line(edge))];
    if (plan.length > 1 && !tool) panel.frame(plan);
  }, [panel, details]);
}

/**
 * Unless the map `isDrawn` with the proposal, because it is still running or is invalid, its measures are sketched.
 * @param {{panel: MapPanel, desk: Desk, hasBackground: boolean, isDrawn: boolean, details: Details | null}} props
 */
export function Overlays({ panel, desk, hasBackground, isDrawn, details }) {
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
  useFraming(panel, desk, details);
  useEffect(() => drawDots(map, "people", desk.people.points, SEARCH), [panel, desk.people.points]);
  const exits = state.draft?.asked.exits ?? [];
  useEffect(
    () =>
      placeMarks(
        map,
        exits.map((at) => ({ at, kind: "exit", label: "An exit", text: "✓" })),
      ),
    [panel, `${exits}`],
  );
  useEffect(() => {
    const marks = (details?.dangerPlaces ?? []).flatMap(({ text, nodes }) =>
      nodes.map((node) => ({ at: network.point(node), kind: "danger", label: text, text: "!" })),
    );
    return placeMarks(map, marks);
  }, [panel, details]);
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
    const pickups = facts.pickups.map(({ node, name }) => ({ node, label: name, pickup: {} }));
    const depots = facts.depots.map((own) => ({ ...own, buses: true }));
    const stations = facts.stations.map((own) => ({ ...own, drive_to: own.node }));
    /** @type {Correction[]} */
    const places = [...(isSettingUp ? [...pickups, ...depots, ...stations] : []), ...(state.town?.corrections ?? [])];
    for (const { node, label, pickup, buses, drive_to: goal } of places) {
      const text = pickup ? "P" : buses ? "B" : goal === undefined ? "" : "F";
      if (node !== undefined)
        marks.push({ at: network.point(node), kind: text ? "inbound" : "corrected", label, text });
    }
    const corrected = setting.corrections
      .flatMap((own) => (own.lanes && own.edges) || [])
      .map((edge) => network.line(edge));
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
  // Neither may frame itself anew when it changes size.
  for (const panel of panels) panel.whole.camera = "";
  const links = panels.map(({ map }, index) =>
    map.on("move", () => {
      if (isFollowing) return;
      isFollowing = true;
      panels[1 - index].map.jumpTo({ center: map.getCenter(), zoom: map.getZoom() });
      isFollowing = false;
    }),
  );
  panels.forEach((panel, index) => (panel.onTurn = () => panels[1 - index].follow(panel)));
  panels[1].map.jumpTo({ center: panels[0].map.getCenter(), zoom: panels[0].map.getZoom() });
  return () => {
    for (const link of links) link.unsubscribe();
    for (const panel of panels) panel.onTurn = () => {};
  };
}
