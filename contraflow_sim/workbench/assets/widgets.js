// The controls that the steps share. Every text is set as text, never as markup.
import htm from "htm";
import { h } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { act, upload } from "./server.js";
/** @import { Desk, Table, Tool } from "./types.js" */

export const html = htm.bind(h);

/** @typedef {{upload: string, name: string}} Upload */

/** @param {Event} event */
export const valueOf = (event) => /** @type {HTMLInputElement} */ (event.currentTarget).value;

/**
 * The filled fields of a form, with numbers as numbers.
 * @param {HTMLFormElement | null} form
 */
export function valuesOf(form) {
  const fields = /** @type {HTMLInputElement[]} */ ([...(form?.elements ?? [])]).filter(
    (own) => own.name && own.value && (own.type !== "checkbox" || own.checked),
  );
  return Object.fromEntries(fields.map((own) => [own.name, own.type === "number" ? own.valueAsNumber : own.value]));
}

/** @param {(values: Record<string, string | number>) => void} handle */
export const submitting = (handle) => (/** @type {SubmitEvent} */ event) => {
  event.preventDefault();
  handle(valuesOf(/** @type {HTMLFormElement} */ (event.currentTarget)));
};

/**
 * The options that were given for one file are not taken for the next.
 * @param {{current: HTMLFormElement | null}} options
 * @param {Upload | null} earlier
 * @param {(upload: Upload) => void} take
 */
export const afresh = (options, earlier, take) => (/** @type {Upload} */ upload) => {
  if (earlier) options.current?.reset();
  take(upload);
};

/** A choice is a value, or a value and its words. @param {{label: string, choices?: (string | string[])[]} & Record<string, unknown>} props */
export function Field({ label, choices, ...rest }) {
  const option = (/** @type {string | string[]} */ choice) => {
    const [value, words = value] = [choice].flat();
    return html`<option value=${value} defaultSelected=${value === rest.defaultValue}>${words}</option>`;
  };
  const control = choices
    ? html`<select name=${rest.name} required=${rest.required} onChange=${rest.onChange}>${choices.map(option)}</select>`
    : html`<input autocomplete="off" ...${rest} />`;
  return html`<label class="field"><span>${label}</span>${control}</label>`;
}

/** Files that were dropped elsewhere on the page wait here for the place that takes their kind. */
const strays = new EventTarget();
/** @type {{kind: string, files: File[]} | null} */
let stray = null;

/** @param {string} kind @param {File[]} files */
export function handOver(kind, files) {
  stray = { kind, files };
  strays.dispatchEvent(new Event("drop"));
}

/** @param {{kind?: string, label: string, hint: string, chosen?: string, beside?: string, onUpload: (upload: Upload) => void}} props */
export function FileDrop({ kind, label, hint, chosen, beside, onUpload }) {
  const [isOver, setOver] = useState(false);
  const take = async (/** @type {Iterable<File> | null | undefined} */ list) => {
    const files = [...(list ?? [])];
    const number = files.length ? await upload(files, beside) : null;
    if (number) onUpload({ upload: number, name: files.map((file) => file.name).join(", ") });
  };
  useEffect(() => {
    const claim = () => {
      if (!stray || stray.kind !== kind) return;
      take(stray.files);
      stray = null;
    };
    claim();
    strays.addEventListener("drop", claim);
    return () => strays.removeEventListener("drop", claim);
  });
  const hover = (/** @type {DragEvent} */ event) => {
    event.preventDefault();
    event.stopPropagation();
    setOver(event.type === "dragover");
    if (event.type === "drop") take(event.dataTransfer?.files);
  };
  const choose = (/** @type {Event} */ event) => {
    const input = /** @type {HTMLInputElement} */ (event.currentTarget);
    take(input.files);
    input.value = "";
  };
  return html`<label class="drop ${isOver ? "over" : ""}" onDragOver=${hover} onDragLeave=${hover} onDrop=${hover}>
    <strong>${label}</strong><span>${chosen || hint}</span>
    <input type="file" multiple aria-label=${label} onChange=${choose} />
  </label>`;
}

/**
 * A slider for one of the conditions. It runs again when it is let go.
 * @param {{name: string, label: string, value: number, min: number, max: number, step: number, text: (value: number) => string}} props
 */
export function Slider({ name, label, value, text, ...range }) {
  const [shown, setShown] = useState(value);
  // Until the server has caught up with quick key presses, its value is an old one.
  const sent = useRef(/** @type {number[]} */ ([]));
  useEffect(() => {
    const place = sent.current.indexOf(value);
    sent.current = place < 0 ? [] : sent.current.slice(place + 1);
    if (place < 0) setShown(value);
  }, [value]);
  const commit = async (/** @type {Event} */ event) => {
    sent.current.push(Number(valueOf(event)));
    if (!(await act("condition", { name, value: Number(valueOf(event)) }))) setShown(value);
  };
  const move = (/** @type {Event} */ event) => setShown(Number(valueOf(event)));
  return html`<label class="slider">
    <span>${label}</span><strong>${text(shown)}</strong>
    <input type="range" ...${range} value=${shown} aria-label=${label} aria-valuetext=${text(shown)} onInput=${move} onChange=${commit} />
  </label>`;
}

/** @param {{desk: Desk, tool: Tool, label: string, staysOn?: boolean}} props */
export function ToolButton({ desk, tool, label, staysOn }) {
  const isOn = desk.tool?.name === tool.name;
  return html`<button type="button" aria-pressed=${isOn} onClick=${() => desk.setTool(isOn && !staysOn ? null : tool)}>${label}</button>`;
}

/** @param {{items: {label: string, key: string, canFlip?: boolean}[], removing: string}} props */
export function Removable({ items, removing }) {
  const item = (/** @type {(typeof items)[number]} */ { label, key, canFlip }, /** @type {number} */ index) =>
    html`<li>
      <span>${label}</span>
      ${canFlip && html`<button class="icon" title="Run it the other way" aria-label="Turn round: ${label}" onClick=${() => act("flip", { index })}>⇄</button>`}
      <button class="icon" title="Remove" aria-label="Remove: ${label}" onClick=${() => act(removing, { key })}>×</button>
    </li>`;
  return html`<ul class="items">${items.map(item)}</ul>`;
}

/** @param {{table: Table | undefined, columns?: string[], isOpen?: boolean}} props */
export function FoldedTable({ table, columns, isOpen }) {
  if (!table) return null;
  const shown = [...table.headers.keys()].filter((column) => !columns || columns.includes(table.headers[column]));
  return html`<details open=${isOpen} id="table-${table.key}">
    <summary>${table.title}</summary>
    <div class="rows" tabindex="0" role="group" aria-label=${table.title}><table>
      <thead><tr>${shown.map((column) => html`<th>${table.headers[column]}</th>`)}</tr></thead>
      <tbody>${table.rows.map((row) => html`<tr>${shown.map((column) => html`<td>${row[column]}</td>`)}</tr>`)}</tbody>
    </table></div>
    <p class="note">${table.note}</p>
  </details>`;
}
