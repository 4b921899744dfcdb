// The fire or the flood, and the time of the order.
import { useRef, useState } from "preact/hooks";
import { useOpenFor } from "./opening.js";
import { act } from "./server.js";
import { afresh, Field, FileDrop, html, Slider, submitting, ToolButton, valueOf, valuesOf } from "./widgets.js";
/** @import { Desk, Tool } from "./types.js" */
/** @import { Upload } from "./widgets.js" */

const USUAL_KMH = 3;
const EARLIEST_BEFORE_IT = 180;

/** @param {Desk} desk */
export function HazardStep(desk) {
  const options = useRef(/** @type {HTMLFormElement | null} */ (null));
  const [file, setFile] = useState(/** @type {Upload | null} */ (null));
  const more = useOpenFor(desk, ["hazard_unit", "hazard_crs", "hazard_depth", "hazard_lasts", "margin"]);
  const { town, fields } = desk.state;
  if (!town) return null;
  const { hazard } = town;
  const sketch = town.setting.hazard;
  const read = async (/** @type {Upload} */ chosen) => {
    setFile(chosen);
    const isRead = await act(
      "hazard-file",
      { ...valuesOf(options.current), upload: chosen.upload },
      "Reading the hazard",
    );
    if (!isRead && more.current) more.current.open = true;
  };
  /** @type {Tool} */
  const ignition = {
    name: "ignition",
    hint: "Click where the fire starts.",
    atPoint: async (at) =>
      (await act("sketch", {
        at,
        towards: sketch.towards ?? desk.bearingToTown(at),
        speed: sketch.speed ?? USUAL_KMH,
        fuel: sketch.fuel,
      })) && desk.setTool(null),
  };
  const timeText = (/** @type {number} */ value) => {
    if (value === hazard?.order) return hazard.orderText;
    const start = hazard?.startSeconds ?? null;
    return start === null
      ? `${value} ${desk.facts?.unit}`
      : new Date(1000 * (start + 60 * value)).toISOString().slice(11, 16);
  };
  const field = (/** @type {string} */ name, /** @type {object} */ rest) =>
    html`<div class=${desk.wanted.includes(name) ? "wanted" : ""}><${Field} label=${fields[name]} name=${name} ...${rest} /></div>`;
  return html`
    ${
      hazard &&
      html`
      <h3>${sketch.at ? "A sketch of a fire" : hazard.names.join(", ")}</h3>
      ${
        (hazard.startSeconds === null || town.setting.conditions.start) &&
        desk.facts?.unit === "min" &&
        html`<${Field} key=${town.setting.conditions.start} label="Its clock starts at (for times of day)" type="time" defaultValue=${town.setting.conditions.start}
          onBlur=${(/** @type {Event} */ event) => act("start", { time: valueOf(event) })} />`
      }
      <${Slider} name="order_at" label="The order is given at" value=${hazard.order} step=${1} text=${timeText}
        min=${Math.floor(Math.min(hazard.first - EARLIEST_BEFORE_IT, hazard.order, 0))} max=${Math.ceil(Math.max(hazard.last, hazard.first + 60, hazard.order))} />
      ${
        sketch.at &&
        html`<form key=${JSON.stringify(sketch)} onSubmit=${submitting((spread) => act("sketch", { at: sketch.at, ...spread }))}>
        <p>Drag the flame to move it, and the arrow's head to change where and how fast the fire runs.</p>
        <div class="row">
          <${Field} label="Towards (degrees)" name="towards" type="number" min="0" max="360" defaultValue=${sketch.towards} required />
          <${Field} label="The fire's speed (km/h)" name="speed" type="number" min="0.1" max="30" step="0.1" defaultValue=${sketch.speed} required />
        </div>
        <div class="row">
          <${Field} label="It burns in" name="fuel" choices=${["forest", "grass"]} defaultValue=${sketch.fuel ?? "forest"} />
          <button>Set</button>
        </div>
        <p>Give the speed of the fire, not the wind's. It is about a tenth of the wind's in forest, and a fifth in grass.</p>
      </form>`
      }
      <ul class="notes" id="understood">${hazard.understood.map((text) => html`<li>${text}</li>`)}</ul>
      <button onClick=${() => act("no-hazard")}>Remove the hazard</button>`
    }
    <h3>${hazard ? "Take another" : "Add a fire or a flood"}</h3>
    <div class="row">
      <${ToolButton} desk=${desk} tool=${ignition} label="Place an ignition" />
      ${town.hasFire && html`<button onClick=${() => act("hazard-file", { bundled: true }, "Reading the hazard")}>Use the example fire</button>`}
    </div>
    <${FileDrop} kind="hazard" label="Or drop a hazard's file" chosen=${file?.name} onUpload=${afresh(options, file, read)}
      hint="Arrival times, perimeters, timed points, or grids of depth" />
    <details ref=${more}>
      <summary>If the file needs more</summary>
      <form ref=${options} onSubmit=${submitting(() => file && read(file))}>
        ${field("hazard_unit", { placeholder: "s, min, h, hhmm or 30min" })}
        ${field("hazard_crs", { placeholder: "EPSG:32610" })}
        <${Field} label="Its column of times" name="column" />
        ${field("hazard_depth", { placeholder: "0.3m or 1ft" })}
        ${field("hazard_lasts", { placeholder: "2h" })}
        ${field("margin", { type: "number", min: 0, step: "any" })}
        <button disabled=${!file}>Read it again</button>
      </form>
    </details>
  `;
}
