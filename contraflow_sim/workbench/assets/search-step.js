// Asking for a plan, and picking from its menu.
import { act } from "./server.js";
import { Field, html, submitting } from "./widgets.js";
/** @import { Desk, Offer } from "./types.js" */

/** @param {Desk} desk */
export function SearchStep({ state: { town, search } }) {
  const proposal = town?.proposals[town.active];
  const hasMeasures = Boolean(proposal?.measures.length);
  const offer = (/** @type {Offer} */ own, /** @type {number} */ index) =>
    html`<li class=${own.recommended ? "recommended" : ""}>
      <strong>${own.name}${own.recommended && " · recommended"}</strong>
      <span>${own.names}</span>
      <span class="note">${own.size}</span>
      <span>${own.figures}</span>
      <button aria-label="Use ${own.name}" onClick=${() => act("take-offer", { index })}>Use this plan</button>
    </li>`;
  return html`
    <form onSubmit=${submitting((budget) => act("search", { ...budget, keep: "keep" in budget }))}>
      <p>We try the busy main roads one by one, and keep those that ${town?.hazard ? "save people" : "save time"}. A town takes about a minute${town?.hazard ? ", and more with a hazard" : ""}.</p>
      <div class="row">
        <${Field} label="Roads, at most" name="max_roads" type="number" min="0" max="20" defaultValue="3" required />
        <${Field} label="Posts, at most" name="max_posts" type="number" min="0" placeholder="any" />
      </div>
      ${
        hasMeasures &&
        html`<p><label><input type="checkbox" name="keep" /> Start from “${proposal?.name}”, and add to it</label></p>
        <p class="note">Roads that you have shut stay shut in any case.</p>`
      }
      ${
        search.activity
          ? html`<button type="button" key="stop" onClick=${() => act("stop")}>Stop, and keep the best so far</button>`
          : html`<button class="primary" key="find">Find a plan</button>`
      }
    </form>
    ${
      search.activity &&
      html`<div id="searching" role="status">
      <progress aria-label="Searching" />
      <p class="note">${search.activity}</p>
      ${search.best && html`<h3>The best so far</h3><ul class="notes">${search.best.labels.map((label) => html`<li>${label}</li>`)}</ul>`}
    </div>`
    }
    ${search.error && html`<p class="alarm" role="alert">${search.error}</p>`}
    ${
      town?.menu &&
      !search.activity &&
      html`<div id="menu">
      <h3>The best plan of each size</h3>
      ${town.menu.isStale && html`<p class="caution">The town has changed since this search, so these figures are out of date. A plan that you use is run afresh.</p>`}
      <ul class="offers">${town.menu.offers.map(offer)}</ul>
      <ul class="notes">${town.menu.notes.map((note) => html`<li>${note}</li>`)}</ul>
    </div>`
    }
  `;
}
