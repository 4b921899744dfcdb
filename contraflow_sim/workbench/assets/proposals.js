// The tabs of the proposals, and the choice of one to compare with.
import { act } from "./server.js";
import { html, valueOf } from "./widgets.js";
/** @import { Town } from "./types.js" */

const MOST_TABS = 3;

/** @param {{town: Town}} props */
export function Proposals({ town: { proposals, active, compared } }) {
  const rename = () => {
    const name = prompt("A name for this proposal", proposals[active].name);
    if (name) act("rename", { name });
  };
  const compare = (/** @type {Event} */ event) =>
    act("compare", valueOf(event) ? { index: Number(valueOf(event)) } : {});
  return html`<div class="proposals">
    ${
      proposals.length > MOST_TABS
        ? html`<select aria-label="Proposals" value=${active} onChange=${(/** @type {Event} */ event) => act("switch", { index: Number(valueOf(event)) })}>
          ${proposals.map(({ name }, index) => html`<option value=${index}>${name}</option>`)}
        </select>`
        : html`<div role="group" aria-label="Proposals" class="choices">
          ${proposals.map(({ name }, index) => html`<button title=${name} aria-pressed=${index === active} onClick=${() => act("switch", { index })}>${name}</button>`)}
        </div>`
    }
    <button class="link" onClick=${() => act("new-proposal")}>New</button>
    <button class="link" onClick=${() => act("new-proposal", { copy: true })}>Copy</button>
    <button class="link" onClick=${rename}>Rename</button>
    <button class="link" onClick=${() => act("delete-proposal")}>Delete</button>
    ${
      proposals.length > 1 &&
      html`<select aria-label="Compare with" value=${compared ?? ""} onChange=${compare}>
      <option value="">${compared === null ? "Compare with…" : "Stop comparing"}</option>
      ${proposals.map(({ name }, index) => index !== active && html`<option value=${index}>${name}</option>`)}
    </select>`
    }
  </div>`;
}
