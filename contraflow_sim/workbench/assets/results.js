// The figures of a run.
import { drawChart } from "contraflow/chart.js";
import { useEffect, useRef } from "preact/hooks";
import { act } from "./server.js";
import { FoldedTable, html } from "./widgets.js";
/** @import { Desk, Details, Headline, Ranges } from "./types.js" */

const MARKS = { better: "▼ ", worse: "▲ ", "": "" };
/** @type {[string, string[] | undefined][]} */
const TABLES = [
  ["triggers", undefined],
  ["hazards", undefined],
  ["zones", ["Zone", "Caught", "Margin", "90% out without", "90% out"]],
  ["caught", ["Place", "How", "Caught", "When"]],
  ["hold-ups", ["Place", "Share"]],
  ["doubts", ["Doubt", "Effect"]],
  ["riders", undefined],
  ["responders", ["To", "Arrive without", "Arrive", "Way in"]],
  ["messages", undefined],
  ["posts", ["Post", "Place", "Leave by", "What the officer does"]],
  ["signs", undefined],
  ["exits", ["Exit", "Evacuees", "Vehicles", "All out"]],
];
const OPEN = ["triggers", "hazards", "zones", "caught", "hold-ups"];

/** @param {{headline: Headline | null | undefined, isSaid?: boolean}} props `isSaid` if the dangers stand above. */
function Figures({ headline, isSaid }) {
  if (!headline) return html`<div class="figures waiting"><p class="note">Running…</p></div>`;
  return html`<div class="figures" data-exact=${JSON.stringify(headline.exact)}>
    ${headline.alarm && html`<p class="alarm big">⚠ ${headline.alarm}</p>`}
    ${headline.isUnsafe && !isSaid && html`<p class="alarm big">⚠ Not safe</p>`}
    ${headline.figures.map(
      ({ label, value, change, was, trend }) => html`<div class="figure">
        <span>${label}</span><strong>${value}</strong>
        <span class="note ${trend}">${MARKS[trend]}${change}</span><span class="note">${was && `No plan: ${was}`}</span>
      </div>`,
    )}
  </div>`;
}

/** Each reason, with a way to its place on the map. @param {{details: Details, showNode: (node: number) => void}} props */
function Dangers({ details: { dangerPlaces = [] }, showNode }) {
  return html`<div class="alarm" role="alert" id="dangers">
    <p class="big">⚠ Not safe</p>
    <p>Do not give this plan to crews as it stands.</p>
    ${dangerPlaces.map(({ text, nodes }) => html`<p>${text} ${nodes.length > 0 && html`<button class="link" onClick=${() => showNode(nodes[0])}>Show where</button>`}</p>`)}
  </div>`;
}

/** @param {{ranges: Ranges | null | undefined, error: string}} props */
function Sureness({ ranges, error }) {
  if (error) return html`<p class="caution">${error}</p>`;
  if (!ranges) return null;
  return html`<div id="ranges" data-done=${ranges.isDone}>
    <h3>How sure is that? <span class="note">${ranges.count} runs${ranges.isDone ? "" : " so far…"}</span></h3>
    <table><tbody>${ranges.rows.map(([what, figure]) => html`<tr><td>${what}</td><td><strong>${figure}</strong></td></tr>`)}</tbody></table>
    <p class="note">These runs vary how many leave, how fast, and what the roads carry. Each figure is the middle one, and nine in ten lie within its brackets. The map, and the times at which people are out, are of one run.</p>
  </div>`;
}

/** @param {{details: Details, hasDangers?: boolean}} props */
function Verdict({ details, hasDangers = true }) {
  return html`
    ${hasDangers && details.dangers?.map((text) => html`<p class="alarm">⚠ ${text}</p>`)}
    ${details.verdict && html`<p class=${details.alarm ? "alarm" : "verdict"}>${details.verdict}</p>`}`;
}

/**
 * Above each of two maps. A quicker plan may still trap people, or owe its gain to chance.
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

/** @param {{desk: Desk, details: Details | null, isFresh: boolean}} props */
export function Results({ desk, details, isFresh }) {
  const { town, run, ranging, ticket, isCompiling } = desk.state;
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
  const isUnsafe = isFresh && Boolean(details?.dangerPlaces?.length);
  return html`
    ${isUnsafe && html`<${Dangers} details=${details} showNode=${desk.showNode} />`}
    <div aria-live="polite">
      ${run.error ? html`<p class="alarm" role="alert">${run.error}</p>` : html`<${Figures} headline=${result?.headline} isSaid=${isUnsafe} />`}
    </div>
    <p class="note activity">${run.activity && (isCompiling ? "Preparing the solvers. That takes half a minute, once." : `${run.activity}…`)}</p>
    ${
      details?.tables &&
      !run.error &&
      html`<div class=${isFresh ? "" : "stale"} id="details">
      <${Verdict} details=${details} hasDangers=${false} />
      ${isFresh && details.hasOrder && html`<p><a href="/saved/order-in-front?ticket=${ticket}" target="_blank" rel="noopener">Open the field order, to print it</a></p>`}
      <${Sureness} ranges=${result?.ranges} error=${ranging.error} />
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
