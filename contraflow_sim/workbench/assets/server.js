// Talking to the server. It holds all the work, so a reload loses nothing.
import { useEffect, useState } from "preact/hooks";
/** @import { State } from "./types.js" */

const RETRY_MILLISECONDS = 2000;
export const LOST =
  "The workbench is not running. Your work is kept: start contraflow serve again, and open its new address.";

// Unlike a cookie, what is stored here is not shared with other ports of this machine.
const given = new URLSearchParams(location.search).get("token");
if (given) localStorage.setItem("token", given);
const headers = { "X-Token": given ?? localStorage.getItem("token") ?? "" };
// These may well be asked for twice in a row.
const REPEATABLE = ["undo", "redo", "condition", "outline"];

/** `fields` would mend the error. @typedef {{isWaiting: boolean, busy: string, error: string, fields: string[]}} Status */
/** @type {(change: Partial<Status>) => void} */
let tell = () => {};

/** What the page is waiting for, and what last went wrong. */
export function useStatus() {
  const [status, setStatus] = useState(/** @type {Status} */ ({ isWaiting: false, busy: "", error: "", fields: [] }));
  tell = (change) => setStatus((old) => ({ ...old, ...change }));
  return { ...status, dismiss: () => tell({ error: "", fields: [] }) };
}

/** @returns {{state: State | null, isLost: boolean}} */
export function useServer() {
  const [known, setKnown] = useState({ state: null, isLost: false });
  useEffect(() => {
    (async () => {
      for (let version = -1; ;) {
        try {
          const state = await (await fetch(`/api/state?after=${version}`, { headers })).json();
          version = state.version;
          setKnown({ state, isLost: false });
        } catch {
          setKnown((old) => ({ ...old, isLost: true }));
          await new Promise((resume) => setTimeout(resume, RETRY_MILLISECONDS));
        }
      }
    })();
  }, []);
  return known;
}

/**
 * The document with this key. The last one stands in while the next is on its way, as long as `owner` is the same.
 * @param {string | null | undefined} key
 * @param {string | undefined} owner
 * @returns {{document: any, isFresh: boolean}}
 */
export function useDocument(key, owner) {
  const [held, setHeld] = useState({ key, owner, document: null });
  useEffect(() => {
    if (!key) return undefined;
    const request = new AbortController();
    fetch(`/api/documents/${key}`, { headers, signal: request.signal })
      .then((answer) => answer.json())
      .then((document) => setHeld({ key, owner, document }))
      .catch(() => {}); // A newer one has taken its place.
    return () => request.abort();
  }, [key]);
  const document = held.owner === owner ? held.document : null;
  return { document, isFresh: key ? held.key === key : !document };
}

/**
 * @param {string} path
 * @param {string} method
 * @param {BodyInit} [body]
 */
async function send(path, method, body) {
  const answer = await fetch(path, { method, body, headers }).catch(() => null);
  const said = await answer?.json().catch(() => null);
  if (!answer?.ok) throw new Error(said?.error ?? LOST, { cause: { status: answer?.status, fields: said?.fields } });
  return said;
}

/** @typedef {{message: string, cause?: {status?: number, fields?: string[]}}} Refusal */
/** The requests that are not answered yet. @type {Set<string>} */
const pending = new Set();
/** @type {Promise<unknown>} */
let last = Promise.resolve();

/**
 * One thing at a time, in the order of asking. Shows `busy` while the work goes on, and its error if it fails.
 * @template T
 * @param {string} busy
 * @param {() => Promise<T>} work
 */
function attempt(busy, work) {
  tell({ isWaiting: true });
  const own = last.then(async () => {
    tell({ busy, error: "", fields: [] });
    try {
      return await work();
    } catch (error) {
      const { message, cause } = /** @type {Refusal} */ (error);
      tell({ error: message, fields: cause?.fields ?? [] });
      return null;
    } finally {
      tell({ isWaiting: last !== own, busy: "" });
    }
  });
  last = own;
  return own;
}

/**
 * Asks the server to do something. Gives whether it did.
 * @param {string} name
 * @param {object} [values]
 * @param {string} [busy]
 */
export async function act(name, values = {}, busy = "") {
  const request = (/** @type {object} */ more) =>
    send("/api/do", "POST", JSON.stringify({ do: name, ...values, ...more }));
  const askAndRepeat = (/** @type {Refusal} */ error) => {
    if (error.cause?.status !== 409) throw error;
    return confirm(error.message) && request({ replace: true });
  };
  const key = JSON.stringify([name, values]);
  if (pending.has(key) && !REPEATABLE.includes(name)) return false;
  pending.add(key);
  const answer = await attempt(busy, () => request({}).catch(askAndRepeat));
  pending.delete(key);
  return Boolean(answer);
}

/** Without the signs that a command would take for a path, a layer or an option. @param {string} name */
const plainName = (name) => name.replace(/^[\s.-]|[/\\:*?"<>|#]/g, "_");

/**
 * Copies files to the working folder. Gives the number by which the server knows them.
 * @param {File[]} files
 * @param {string} [beside] The number of earlier files that these belong to.
 * @returns {Promise<string | null>}
 */
export function upload(files, beside) {
  return attempt("Copying", async () => {
    const upload = beside ?? (await send("/api/uploads", "POST")).upload;
    for (const file of files)
      await send(`/api/uploads/${upload}/${encodeURIComponent(plainName(file.name))}`, "PUT", file);
    return upload;
  });
}
