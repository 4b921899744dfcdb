// The figures of a run.
import { drawChart } from "contraflow/chart.js";
import { useEffect, useRef } from "preact/hooks";
import { act } from "./server.js";
import { FoldedTable, html } from "./widgets.js";
/** @import { Details, Headline, State } from "./types.js" */

const MARKS = { better: "▼ ", worse: "▲ ", "": "" };
/** @type {[string, string[] | undefined][]} */
const TABLES = [
  ["hazards", undefined],
  ["zones", ["Zone", "Caught", "Margin", "90% out without", "90% out"]],
  ["caught", ["Place", "How", "Caught", "When"]],
  ["hold-ups", ["Place", "Share"]],
  ["posts", ["Post", "Place", "Leave by", "What the officer does"]],
  ["signs", undefined],
  ["exits", ["Exit", "Evacuees", "All out"]],
];
const OPEN = ["hazards", "zones", "caught", "hold-ups"];

/** @param {{headline: Headline | null | undefined}} props */
function Figures({ headline }) {
  if (!headline) return html`<div class="figures waiting"><p class="note">Running…</p></div>`;
  return html`<div class="figures" data-exact=${JSON.stringify(headline.exact)}>
    ${headline.alarm && html`<p class="alarm big">⚠ ${headline.alarm}</p>`}
    ${headline.isUnsafe && html`<p class="alarm big">⚠ Not safe</p>`}
    ${headline.figures.map(
      ({ label, value, change, was, trend }) => html`<div class="figure">
        <span>${label}</span><strong>${value}</strong>
        <span class="note ${trend}">${MARKS[trend]}${change}</span><span class="note">${was && `No plan: ${was}`}</span>
      </div>`,
    )}
  </div>`;
}

/** @param {{details: Details}} props */
function Verdict({ details }) {
  return html`
    ${details.dangers?.map((text) => html`<p class="alarm">⚠ ${text}</p>`)}
    ${details.verdict && html`<p class=${details.alarm ? "alarm" : "verdict"}>${details.verdict}</p>`}`;
}

/**
 * Above each of two maps. A quicker plan may still trap people, or owe its gain to one seed.
 * @param {{proposal: {name: string, result: {headline: Headline | null} | null}, details: {document: Details | null, isFresh: boolean}}} props
 */
export function Compared({ proposal, details: { document, isFresh } }) {
  return html`<div class="compared">
    <h2>${proposal.name}</h2>
    <${Figures} headline=${proposal.result?.headline} />
    ${document && isFresh && html`<${Verdict} details=${document} />`}
  </div>`;
}

/** @param {{chart: any}} props */
function Chart({ chart }) {
  const element = useRef(/** @type {HTMLElement | null} */ (null));
  useEffect(() => (element.current ? drawChart(element.current, chart) : undefined), [chart]);
  return html`<h3>${chart.title}</h3><div ref=${element} id="chart-${chart.kind}" />`;
}

/** @param {{state: State, details: Details | null, isFresh: boolean}} props */
export function Results({ state: { town, run, isCompiling }, details, isFresh }) {
  if (!town) return null;
  const { result } = town.proposals[town.active];
  if (!town.hasRun) {
    const start = () => act("run").then(() => document.getElementById("results")?.focus());
    return html`<div class="invitation">
      <button class="primary big" onClick=${start}>Run the evacuation</button>
      <p class="note">It gives the time until 90% and until all are out, each zone's time, and the places where queues start.</p>
    </div>`;
  }
  const list = (/** @type {string[]} */ texts = []) => texts.map((text) => html`<li>${text}</li>`);
  const cautions = details?.cautions ?? [];
  const charts = details?.charts?.map((chart) => html`<${Chart} key=${chart.kind} chart=${chart} />`);
  const tables = (/** @type {boolean} */ isOpen) =>
    TABLES.filter(([key]) => OPEN.includes(key) === isOpen).map(
      ([key, columns]) =>
        html`<${FoldedTable} key=${key} table=${details?.tables?.[key]} columns=${columns} isOpen=${isOpen} />`,
    );
  return html`
    <div aria-live="polite">
      ${run.error ? html`<p class="alarm" role="alert">${run.error}</p>` : html`<${Figures} headline=${result?.headline} />`}
    </div>
    <p class="note activity">${run.activity && (isCompiling ? "Preparing the solvers. That takes half a minute, once." : `${run.activity}…`)}</p>
    ${
      details?.tables &&
      !run.error &&
      html`<div class=${isFresh ? "" : "stale"} id="details">
      <${Verdict} details=${details} />
      ${
        cautions.length > 0 &&
        html`<details class="caution" open=${details.alarm}>
        <summary>${cautions.length === 1 ? "1 thing" : `${cautions.length} things`} to know before you act on this</summary>
        <ul class="notes">${list(cautions)}</ul>
      </details>`
      }
      ${town.hazard ? [tables(true), charts] : [charts, tables(true)]} ${tables(false)}
      <ul class="notes">${list(details.notes)}</ul>
      <p class="note">${details.byline}. No time here is a forecast: use them to compare plans.</p>
    </div>`
    }
  `;
}
