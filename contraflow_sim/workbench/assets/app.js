// The page: its steps on the left, the map in the middle and the figures on the right.
import { prewarm } from "maplibre-gl";
import { render } from "preact";
import { useEffect, useLayoutEffect, useState } from "preact/hooks";
import { EditStep } from "./edit-step.js";
import { HazardStep } from "./hazard-step.js";
import { linkMaps, MapView, Overlays, Tools } from "./map-view.js";
import { DRAWING, DrawZone, MARKING_EXITS, Open } from "./opening.js";
import { bearing } from "./overlays.js";
import { Proposals } from "./proposals.js";
import { Compared, Results } from "./results.js";
import { SaveStep } from "./save-step.js";
import { SearchStep } from "./search-step.js";
import { act, LOST, upload, useDocument, useServer, useStatus } from "./server.js";
import { TownStep } from "./town-step.js";
import { handOver, html } from "./widgets.js";
/** @import { MapPanel } from "contraflow/map-panel.js" */
/** @import { Desk, Point, State, Tool } from "./types.js" */

const STEPS = { Town: TownStep, Edit: EditStep, Find: SearchStep, Hazard: HazardStep, Save: SaveStep };
/** @type {number[][]} */
const NOBODY = [];
const NEAR_ZOOM = 15;
const MAP_FILES = /\.(osm|pbf|graphml|net\.xml)(\.\w+)?$|^nodes\.csv$/i;

/** @param {(tool: null) => void} setTool */
function useShortcuts(setTool) {
  useEffect(() => {
    addEventListener("keydown", (event) => {
      const key = event.key.toLowerCase();
      const isTyping = event.target instanceof HTMLInputElement && ["text", "number"].includes(event.target.type);
      if (key === "escape") setTool(null);
      if (isTyping || !(event.ctrlKey || event.metaKey) || !["z", "y"].includes(key)) return;
      event.preventDefault();
      act(key === "y" || event.shiftKey ? "redo" : "undo");
    });
    // The second click of a double click would do the thing twice, or fall on whatever has taken the button's place.
    const ignoreRepeat = (/** @type {MouseEvent} */ event) => {
      const button = event.target instanceof Element && event.target.closest("button, .mark, #exits label");
      if (event.detail < 2 || !button || button.closest(".map-panel button, .repeats")) return;
      event.preventDefault();
      event.stopPropagation();
    };
    addEventListener("click", ignoreRepeat, true);
  }, []);
}

/**
 * A file that is dropped anywhere goes where its name and the step suggest, and is checked there.
 * @param {State} state @param {string} step @param {(step: keyof typeof STEPS) => void} choose
 */
function useDrops({ draft, town }, step, choose) {
  useEffect(() => {
    const drop = async (/** @type {DragEvent} */ event) => {
      event.preventDefault();
      const files = [...(event.dataTransfer?.files ?? [])];
      const named = (/** @type {RegExp} */ pattern) => files.some(({ name }) => pattern.test(name));
      if (event.type !== "drop" || !files.length) return;
      if (named(MAP_FILES) && (draft || town)) {
        const number = await upload(files);
        if (number) act("read-map", { upload: number }, "Reading the map");
      } else if (draft || !town) {
        handOver(draft ? "people" : "map", files);
      } else {
        const isPlan = named(/plan/i) || (step === "Edit" && !named(/fire|flood|hazard/i));
        choose(isPlan ? "Edit" : "Hazard");
        handOver(isPlan ? "plan" : "hazard", files);
      }
    };
    const listening = new AbortController();
    addEventListener("dragover", drop, listening);
    addEventListener("drop", drop, listening);
    return () => listening.abort();
  });
}

function Welcome() {
  const link = (/** @type {string} */ address, /** @type {string} */ words) =>
    html`<a href=${address} target="_blank" rel="noopener">${words}</a>`;
  return html`<h2>Which roads should we reverse?</h2>
    <p>Bring a town's map, draw who must leave, and see how long it takes. Then click the roads, or ask for a plan.</p>
    <p><strong>No map yet?</strong> Name your town on the left, and we download it. Or cut out your area and a few miles round it at ${link("https://extract.bbbike.org/", "BBBike")} (format PBF) or ${link("https://www.openstreetmap.org/export", "OpenStreetMap")}, and drop that file anywhere on this page. Your GIS office's layer of roads will do too.</p>
    <p class="note">Your files stay on this machine.</p>`;
}

/** @param {{state: State, isLost: boolean}} props */
function Workbench({ state, isLost }) {
  const { draft } = state;
  const town = draft ? null : state.town;
  const key = draft?.key ?? town?.key;
  const status = useStatus();
  const [step, setStep] = useState(/** @type {keyof typeof STEPS} */ ("Town"));
  const [tool, setTool] = useState(/** @type {Tool | null} */ (null));
  const [corners, setCorners] = useState(/** @type {Point[]} */ ([]));
  const [panel, setPanel] = useState(/** @type {MapPanel | null} */ (null));
  const [otherPanel, setOtherPanel] = useState(/** @type {MapPanel | null} */ (null));
  const [hasBackground, setBackground] = useState(false);
  const [active, other] = [town?.proposals[town.active], town?.proposals[town.compared ?? -1]];
  const map = useDocument(key, key).document;
  const details = useDocument(active?.result?.document, key);
  const otherDetails = useDocument(other?.result?.document, `${key} ${other?.name}`);
  const choose = (/** @type {keyof typeof STEPS} */ name) => {
    if (name !== step) setTool(null);
    setStep(name);
  };
  const filePeople = useDocument(draft?.asked.form.population && draft.people, draft?.people).document;
  useShortcuts(setTool);
  useDrops(state, step, choose);
  useLayoutEffect(() => {
    setTool(draft ? DRAWING : null);
    setStep("Town");
    setCorners(draft?.asked.zone ?? []);
  }, [key]);
  useEffect(() => (panel && otherPanel ? linkMaps(panel, otherPanel) : undefined), [panel, otherPanel]);
  useEffect(
    () => void (panel && otherPanel?.follow(panel)),
    [panel, otherPanel, details.document, otherDetails.document],
  );

  /** @type {Desk} */
  const desk = {
    ...{ state, facts: town && map, step, tool, setTool, corners, wanted: status.fields },
    people: filePeople?.points ? filePeople : { points: (draft && map?.homes) || NOBODY },
    hasPeopleFile: Boolean(filePeople?.points),
    setCorners: (zone) => {
      setCorners(zone);
      if (draft) act("outline", { zone });
    },
    showNode: (node) =>
      panel?.map.flyTo({ center: panel.network.point(node), zoom: Math.max(panel.map.getZoom(), NEAR_ZOOM) }),
    bearingToTown: (from) => {
      const [west, south, east, north] = panel?.network.bounds.flat() ?? [];
      return bearing(from, [(west + east) / 2, (south + north) / 2]);
    },
  };
  const title = draft?.title ?? town?.title ?? "Contraflow workbench";
  const error = isLost ? LOST : status.error;
  const isSettled = !state.run.activity && details.isFresh && Boolean(panel || !key);
  return html`
    <header>
      <h1 title=${title}>${title}</h1>
      ${town && html`<${Proposals} town=${town} />`}
      ${
        panel?.network.isOnEarth &&
        html`<label title="This fetches pictures of the area that you look at from openstreetmap.org">
        <input type="checkbox" checked=${hasBackground} onChange=${() => setBackground(!hasBackground)} />Online map
      </label>`
      }
      ${
        town &&
        html`
        <button class="repeats" disabled=${!town.canUndo} title="Ctrl+Z" onClick=${() => act("undo")}>Undo</button>
        <button class="repeats" disabled=${!town.canRedo} title="Ctrl+Y" onClick=${() => act("redo")}>Redo</button>`
      }
    </header>
    <aside id="steps" aria-label="Steps">
      ${
        town &&
        html`<nav aria-label="Step">
        ${/** @type {(keyof typeof STEPS)[]} */ (Object.keys(STEPS)).map((name) => html`<button aria-pressed=${name === step} onClick=${() => choose(name)}>${name}</button>`)}
      </nav>`
      }
      <div class="panel"><${draft ? DrawZone : town ? STEPS[step] : Open} key=${key} ...${desk} /></div>
    </aside>
    <main data-version=${state.version} data-waiting=${status.isWaiting} data-settled=${isSettled} class=${town && !other ? "" : "wide"}>
      <div class="maps">
        ${
          map
            ? html`<section key=${key} class="${tool ? "picking" : ""} ${town && !details.isFresh ? "pending" : ""}" aria-label="Map">
              ${other && html`<${Compared} proposal=${active} details=${details} />`}
              <div class="frame" key="frame">
                <${MapView} network=${map.network} scene=${town && details.document?.scene} onReady=${setPanel} />
                ${panel && html`<${Overlays} panel=${panel} desk=${desk} hasBackground=${hasBackground} details=${details.isFresh ? details.document : null} isDrawn=${details.isFresh && !active?.result?.headline?.alarm} /><${Tools} panel=${panel} desk=${desk} />`}
              </div>
            </section>`
            : html`<div class="welcome">${key ? "Loading the map…" : html`<${Welcome} />`}</div>`
        }
        ${
          map &&
          other &&
          html`<section key="other" class=${otherDetails.isFresh ? "" : "pending"} aria-label="The other proposal's map" id="other">
          <${Compared} proposal=${other} details=${otherDetails} />
          <div class="frame"><${MapView} network=${map.network} scene=${otherDetails.document?.scene} onReady=${setOtherPanel} /></div>
        </section>`
        }
      </div>
      <div class="messages">
        ${status.busy && html`<p class="busy" role="status"><progress />${status.busy}…</p>`}
        ${
          error &&
          html`<p class="alarm" role="alert" id="error"><span>${error}</span>
          ${status.fields.includes("gated") && (draft || town?.canRedraw) && html`<button onClick=${() => act("open-gates", {}, "Reading the map")}>Open the private roads</button>`}
          ${status.fields.includes("exits") && draft && html`<button onClick=${() => [setTool(MARKING_EXITS), status.dismiss()]}>Click an exit</button>`}
          ${!isLost && html`<button class="icon" aria-label="Dismiss" onClick=${status.dismiss}>×</button>`}</p>`
        }
        ${
          town?.isOutdated &&
          html`<p class="caution" role="status"><span>The scenario's files have changed. These figures are for the old ones.</span>
          <button onClick=${() => act("reopen", {}, "Opening")}>Use the new files</button></p>`
        }
        ${state.notices.map((notice) => html`<p class="caution" role="status">${notice}</p>`)}
      </div>
    </main>
    ${
      town &&
      !other &&
      html`<aside id="results" class="panel" aria-label="Results" tabindex="0">
      <${Results} desk=${desk} details=${details.document} isFresh=${details.isFresh} />
    </aside>`
    }
  `;
}

function App() {
  const { state, isLost } = useServer();
  return state
    ? html`<${Workbench} state=${state} isLost=${isLost} />`
    : html`<p class="welcome">${isLost ? LOST : "Loading…"}</p>`;
}

prewarm(); // The map's workers start while the town is on its way.
render(html`<${App} />`, document.body);
