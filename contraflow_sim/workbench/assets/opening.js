// The first step: open a scenario, or bring a map and draw its zone.
import { useEffect, useRef, useState } from "preact/hooks";
import { act } from "./server.js";
import { afresh, Field, FileDrop, html, submitting, ToolButton, valuesOf } from "./widgets.js";
/** @import { Desk, Point, Tool } from "./types.js" */
/** @import { Upload } from "./widgets.js" */

const EXAMPLE = "hillside";
/** The options that a map's error or warning may ask for, with their choices. @type {Record<string, string[] | undefined>} */
const READING = {
  gated: ["", "closed", "open"],
  crs: undefined,
  length_unit: ["", "m", "km", "ft", "mi"],
  speed_unit: ["", "km/h", "mph", "m/s"],
  rows: ["", "directed", "two-way"],
  lanes_per: ["", "direction", "road"],
  time_unit: ["", "s", "min", "h"],
  capacity_per: ["", "lane", "link"],
  capacity_hours: undefined,
  fields: undefined,
};
/** @type {Record<string, string>} */
const EXAMPLES = { crs: "EPSG:32610", fields: "lanes=NLANES" };

/** @type {Tool} */
export const DRAWING = { name: "zone", hint: "Click the corners of the zone. Drag one to move it." };

/** @type {Tool} */
export const MARKING_EXITS = { name: "exit", hint: "Click a road where it leaves the map, or reaches safety." };

/** Those that an error has asked for are marked. @param {{desk: Desk, given?: Record<string, string>}} props */
function Reading({ desk, given = {} }) {
  return Object.entries(READING).map(
    ([name, choices]) =>
      html`<div class=${desk.wanted.includes(name) ? "wanted" : ""}><${Field} label=${desk.state.fields[name]} name=${name} choices=${choices}
        type=${name === "capacity_hours" ? "number" : "text"} step="any" placeholder=${EXAMPLES[name]} defaultValue=${given[name]} /></div>`,
  );
}

/** Opens its part of the panel when an error asks for one of these fields. @param {Desk} desk @param {string[]} names */
export function useOpenFor({ wanted }, names) {
  const element = useRef(/** @type {HTMLDetailsElement | null} */ (null));
  useEffect(() => {
    if (!element.current || !wanted.some((name) => names.includes(name))) return;
    for (
      let own = /** @type {HTMLDetailsElement | null | undefined} */ (element.current);
      own;
      own = own.parentElement?.closest("details")
    )
      own.open = true;
    element.current.querySelector(".wanted")?.scrollIntoView({ block: "nearest" });
  }, [wanted]);
  return element;
}

/** @param {Desk} desk */
export function Open(desk) {
  const { choices } = desk.state;
  const options = useRef(/** @type {HTMLFormElement | null} */ (null));
  const more = useOpenFor(desk, Object.keys(READING));
  const [map, setMap] = useState(/** @type {Upload | null} */ (null));
  const read = (/** @type {object} */ source, /** @type {string} */ busy) =>
    act("read-map", { ...valuesOf(options.current), ...source }, busy);
  const take = (/** @type {Upload} */ chosen) => {
    setMap(chosen);
    read({ upload: chosen.upload }, "Reading the map");
  };
  const link = (/** @type {string} */ text, /** @type {string} */ name, /** @type {object} */ values) =>
    html`<li><button class="link" onClick=${() => act(name, values, "Opening")}>${text}</button></li>`;
  return html`
    ${choices.hasDraft && html`<p><button onClick=${() => act("go-on-drawing", {}, "Reading the map")}>Go on drawing your zone</button></p>`}
    <h3>Bring your town</h3>
    <${FileDrop} kind="map" label="Drop a map here, or choose one" chosen=${map?.name} onUpload=${afresh(options, map, take)}
      hint="OpenStreetMap, GraphML, a layer of roads with all its files, GMNS, MATSim, SUMO, or a scenario's files" />
    ${
      map &&
      desk.wanted.includes("crs") &&
      html`<${FileDrop} label="Add its .prj file" hint="It has the same name, and lies beside it" beside=${map.upload} onUpload=${() => take(map)} />`
    }
    <form class="row" onSubmit=${submitting((place) => read(place, "Downloading the map"))}>
      <${Field} label="Or name a place" name="place" placeholder="Paradise, California" required />
      <button>Download</button>
    </form>
    <p class="note">A place's name is sent to OpenStreetMap's servers.</p>
    <details ref=${more}>
      <summary>If the map needs more</summary>
      <form ref=${options} onSubmit=${submitting(() => map && take(map))}>
        <${Reading} desk=${desk} />
        <button disabled=${!map}>Read it again</button>
      </form>
    </details>
    <h3>Or try a made-up one</h3>
    <button class="primary" onClick=${() => act("open", { bundled: EXAMPLE }, "Opening")}>Open the example town</button>
    <ul class="links">${choices.bundled.filter((name) => name !== EXAMPLE).map((name) => link(name, "open", { bundled: name }))}</ul>
    ${choices.scenarios.length > 0 && html`<h3>Scenarios in this folder</h3>`}
    <ul class="links">${choices.scenarios.map((folder) => link(folder, "open", { folder }))}</ul>
    ${choices.recent.length > 0 && html`<h3>Go on with earlier work</h3>`}
    <ul class="links recent">${choices.recent.map(({ title, number, when }) => link(`${title}, ${when}`, "resume", { number }))}</ul>
  `;
}

/** @param {Desk} desk */
export function RemoveCorner({ corners, setCorners }) {
  return html`<button type="button" disabled=${!corners.length} onClick=${() => setCorners(corners.slice(0, -1))}>Remove last corner</button>`;
}

/** Whether a point lies in a polygon. @param {Point[]} corners @param {number[]} point */
function isInside(corners, [x, y]) {
  const crossed = corners.filter(([startX, startY], index) => {
    const [endX, endY] = corners[(index + 1) % corners.length];
    return startY > y !== endY > y && x < startX + ((endX - startX) * (y - startY)) / (endY - startY);
  });
  return crossed.length % 2 === 1;
}

/** @param {Desk} desk */
function InsideCount({ corners, people, hasPeopleFile }) {
  if (!people.points.length) return null;
  const inside = people.points.filter((point) => corners.length < 3 || isInside(corners, point));
  const count = Math.round(inside.reduce((sum, [, , own]) => sum + own, 0)).toLocaleString("en");
  const where = corners.length < 3 ? "on the whole map" : "in the zone";
  return html`<p class="note" id="inside">${hasPeopleFile ? `The file counts about ${count} ${where}.` : `About ${count} homes are mapped ${where}.`} They are the blue dots.</p>`;
}

/** @param {Desk} desk */
export function DrawZone(desk) {
  const { title, asked } = /** @type {NonNullable<Desk["state"]["draft"]>} */ (desk.state.draft);
  const { form, exits = [] } = asked;
  const { fields } = desk.state;
  const placing = useRef(/** @type {HTMLFormElement | null} */ (null));
  const more = useOpenFor(desk, ["spread", "beyond", "unreachable"]);
  const reading = useOpenFor(
    desk,
    Object.keys(READING).filter((name) => name !== "gated"),
  );
  const filled = () => ({ ...valuesOf(placing.current), population: form.population, files: form.files });
  const build = () =>
    act("import", { ...filled(), zone: desk.corners, exits }, "Finding the exits and placing the people");
  const readAgain = (/** @type {object} */ options) => {
    const drawn = { zone: desk.corners, exits, form: filled() };
    act("read-map", { upload: asked.upload, place: asked.place, ...options, ...drawn }, "Reading the map");
  };
  const field = (/** @type {string} */ name, /** @type {string} */ label, /** @type {object} */ more = {}) =>
    html`<${Field} name=${name} label=${label} defaultValue=${form[name]} ...${more} />`;
  const keep = (/** @type {Event} */ { target }) =>
    /** @type {HTMLInputElement} */ (target).type !== "file" && act("outline", { form: filled() });
  const setPeople = (/** @type {Upload | null} */ file) => {
    const chosen = { population: file?.upload, files: file?.name.slice(0, 200), column: "" };
    act("outline", { form: { ...filled(), ...chosen } }, file ? "Reading the people" : "");
  };
  const { columns = [], column, needsColumn } = desk.people;
  const counts = columns.map(([name, total]) => [name, `${name} (${total.toLocaleString("en")} in all)`]);
  const hasZone = desk.corners.length > 2 || (Boolean(asked.place || exits.length) && !desk.corners.length);
  return html`<form ref=${placing} onSubmit=${submitting(build)} onChange=${keep}>
    <h3>Who must leave?</h3>
    <p>Click round the area on the map. ${asked.place && "If you draw nothing, the zone is the whole place."} The roads that lead out of it become the exits.</p>
    <div class="row"><${ToolButton} desk=${desk} tool=${DRAWING} label="Draw the zone" staysOn /><${RemoveCorner} ...${desk} /></div>
    <p class="note">If the zone is the whole map, click the exits yourself. Only those are then used.</p>
    <div class="row">
      <${ToolButton} desk=${desk} tool=${MARKING_EXITS} label="Mark an exit" staysOn />
      ${exits.length > 0 && html`<button type="button" onClick=${() => act("outline", { exits: exits.slice(0, -1) })}>Remove last exit</button>`}
    </div>
    ${field("title", "The town's name", { placeholder: title })}
    <h3>How many?</h3>
    ${!form.population && field("evacuees", "Vehicles in the zone", { type: "number", min: 1, required: true })}
    <${InsideCount} ...${desk} />
    <${FileDrop} kind="people" label="Or drop a file of people" chosen=${form.files} onUpload=${setPeople}
      hint="Census areas, points, a table or a population grid" />
    ${
      form.population &&
      html`
      ${
        counts.length > 0 &&
        html`<${Field} key=${`${form.population} ${column}`} name="column" label="The column that counts them" required=${needsColumn}
          defaultValue=${column} choices=${[["", needsColumn || column ? "Choose one…" : "None: each row is one"], ...counts]} />`
      }
      ${field("people_per_vehicle", fields.people_per_vehicle, { type: "number", min: 0.1, step: "any", placeholder: 1 })}
      <button type="button" class="link" onClick=${() => setPeople(null)}>Give a number instead</button>`
    }
    <details ref=${more}>
      <summary>More</summary>
      ${field("spread", fields.spread, { choices: ["", ["buildings", "in the mapped buildings"], ["even", "evenly along the streets"]] })}
      ${field("beyond", fields.beyond, { type: "number", min: 0, step: "any" })}
      ${field("unreachable", fields.unreachable, { choices: ["", ["move", "move to the nearest road that has one"], ["keep", "keep them where they are"]] })}
    </details>
    <div class="row">
      <button class="primary" disabled=${!hasZone}>Build the town</button>
      <button type="button" onClick=${() => act("drop-map")}>Cancel</button>
    </div>
  </form>
  <details ref=${reading}>
    <summary>If the map needs more</summary>
    <form key=${asked.gated} onSubmit=${submitting(readAgain)}><${Reading} desk=${desk} given=${asked} /><button>Read it again</button></form>
  </details>`;
}
