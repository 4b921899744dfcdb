// Taking the work away as ordinary files.
import { act } from "./server.js";
import { Field, html, submitting } from "./widgets.js";
/** @import { Desk } from "./types.js" */

/** @type {Record<string, string>} */
const FILES = {
  "field-order": "Open the field order, to print it for the crews",
  report: "Open the report",
  order: "The posts as a table",
  plan: "The plan's file",
};

/** @param {Desk} desk */
export function SaveStep({ state: { town, ticket } }) {
  if (!town) return null;
  const { saved } = town;
  const { name, result } = town.proposals[town.active];
  const folder = `${town.title} ${name}`
    .toLowerCase()
    .match(/[\p{L}\d]+/gu)
    ?.join("-")
    .slice(0, 80);
  return html`
    <form key=${folder} onSubmit=${submitting((values) => act("save", { ...values, ranges: "ranges" in values }, "Running it in full, and writing the report"))}>
      <p>This writes the scenario, “${name}” as a plan, the report and the field order. Your work here is kept in any case.</p>
      ${result?.headline?.alarm && html`<p class="alarm">⚠ ${result.headline.alarm}. You can save this, but it gives no field order.</p>`}
      ${result?.headline?.isUnsafe && html`<p class="alarm">⚠ Not safe. You can save this, but do not give it to crews.</p>`}
      <${Field} label="Into the folder" name="name" defaultValue=${folder} required />
      <p><label><input type="checkbox" name="ranges" /> With ranges${town.hazard ? " and trigger lines" : ""}, which takes a minute or more</label></p>
      <button class="primary">Save</button>
    </form>
    ${
      saved &&
      html`<div id="saved" role="status">
      <h3>Saved</h3>
      <p class="note">${saved.folder}</p>
      <ul class="notes">${saved.files.map((key) => html`<li><a href="/saved/${key}?ticket=${ticket}" target="_blank" rel="noopener">${FILES[key]}</a></li>`)}</ul>
      <details>
        <summary>For an engineer who wants to check it</summary>
        <p>In the working folder, this command gives the same figures:</p>
        <code id="command" tabindex="0">${saved.command}</code>
      </details>
    </div>`
    }
  `;
}
