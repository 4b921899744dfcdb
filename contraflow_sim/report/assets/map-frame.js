// The tabs, legend and player round a map. By itself it shows the still map, which needs no WebGL.

import { button, html } from "contraflow/dom.js";
import { legend } from "contraflow/legend.js";
import { Player } from "contraflow/player.js";
import { Roads } from "contraflow/roads.js";
import { Scene } from "contraflow/scene.js";
import { NO_SHAPES, movingShapes, sceneShapes } from "contraflow/shapes.js";
import { stillMap } from "contraflow/still.js";

/** @import { NetworkData } from "contraflow/roads.js" */
/** @import { SceneData } from "contraflow/scene.js" */
/** @import { Shapes, Switches } from "contraflow/shapes.js" */

/** Its element gets a `corridor` event, with the index or null as `detail`, when the chosen corridor changes. */
export class MapFrame {
  /** @type {Scene | null} */
  scene = null;
  /** @type {Switches} The switches that the reader has set. */
  switched = {};
  shapes = NO_SHAPES;
  tabNames = "";
  ready = Promise.resolve();
  /** Called when the reader chooses another view or time. */
  onTurn = () => {};
  listening = new AbortController();
  tabs = html("div", { class: "map-tabs", role: "group", "aria-label": "View" });
  moment = html("div", { class: "map-moment" });
  stage = html("div", { class: "map-stage" }, this.moment);
  legend = html("div", { class: "map-legend" });
  caption = html("p", { class: "map-caption" });
  player = new Player(
    (frame) => this.showFrame(frame),
    () => this.isBusy(),
  );

  /** @param {HTMLElement} element @param {NetworkData} network */
  constructor(element, network) {
    this.element = element;
    this.network = new Roads(network);
    this.root = html(
      "div",
      { class: "map-panel" },
      this.tabs,
      this.stage,
      this.player.element,
      this.legend,
      this.caption,
    );
    element.append(this.root);
    this.legend.addEventListener("change", ({ target }) => {
      if (!(target instanceof HTMLInputElement && this.scene)) return;
      this.switched[target.dataset.layer ?? ""] = target.checked;
      this.draw(sceneShapes(this.scene, this.switches));
    });
    const { signal } = this.listening;
    addEventListener("beforeprint", () => this.drawForPaper(), { signal });
    addEventListener("afterprint", () => this.root.querySelector(".map-paper")?.remove(), { signal });
  }

  /** The discs of the sources would hide a hazard. @returns {Switches} */
  get switches() {
    return {
      sources: !this.scene?.data.hazard,
      queues: true,
      exits: true,
      bottleneck: true,
      crews: true,
      hazard: true,
      ...this.switched,
    };
  }

  /** Keeps the view and the time where they still exist. @param {SceneData | null} data */
  show(data) {
    const last = this.scene,
      scene = (this.scene = data && new Scene(this.network, data));
    if (last) scene?.follow(last);
    const views = data && data.views.length > 1 ? data.views : [];
    // Tabs that stay the same are kept, and with them the keyboard's place.
    const names = JSON.stringify(views.map(({ kind, label }) => [kind, label]));
    if (names !== this.tabNames) this.tabs.replaceChildren(...views.map(({ kind, label }) => this.tab(kind, label)));
    this.tabNames = names;
    this.refresh();
  }

  /** Shows the view and the time that another map shows. @param {MapFrame} other */
  follow(other) {
    const { scene } = this,
      view = scene?.view;
    if (!scene || !other.scene) return;
    scene.follow(other.scene);
    this.player.pause();
    if (scene.view === view) this.drawFrame(scene);
    else this.refresh();
  }

  /** @param {string} kind @param {string} label */
  tab(kind, label) {
    const tab = button(label, "", () => this.select(kind));
    tab.dataset.view = kind;
    return tab;
  }

  /** A kind that the scene lacks changes nothing. @param {string} kind */
  select(kind) {
    const view = this.scene?.data.views.find((own) => own.kind === kind);
    if (!this.scene || !view) return;
    Object.assign(this.scene, { view, zone: null });
    this.refresh();
    this.onTurn();
  }

  /** @param {number | null} index */
  showCorridor(index) {
    this.markCorridor(index);
  }

  /** @param {number | null} index */
  markCorridor(index) {
    const { scene } = this;
    if (!scene || (index !== null && !scene.routes[index])) return;
    if (index !== null && !scene.view.withPlan)
      scene.view = scene.data.views.find((view) => view.withPlan) ?? scene.view;
    scene.corridor = index;
    this.refresh();
    this.element.dispatchEvent(new CustomEvent("corridor", { detail: index }));
  }

  refresh() {
    const { scene } = this;
    for (const tab of this.tabs.querySelectorAll("button"))
      tab.setAttribute("aria-pressed", String(tab.dataset.view === scene?.view.kind));
    this.legend.replaceChildren(...(scene ? legend(scene, this.switches) : []));
    const words = scene?.data.zones?.lines[scene.zone ?? -1]?.join(" · ") ?? scene?.view.caption ?? "";
    this.caption.textContent = `${words} ${this.network.data.note}`.trim();
    this.showTime();
    this.draw(scene ? sceneShapes(scene, this.switches) : NO_SHAPES);
  }

  /** @param {number} frame */
  showFrame(frame) {
    if (!this.scene) return;
    this.scene.frame = frame;
    this.drawFrame(this.scene);
    this.onTurn();
  }

  /** @param {Scene} scene */
  drawFrame(scene) {
    this.showTime();
    this.draw(movingShapes(scene, this.switches));
  }

  showTime() {
    this.player.show(this.scene);
    this.moment.textContent = this.scene?.played?.hazard?.captions[this.scene.frame] ?? "";
  }

  isBusy() {
    return false;
  }

  /** Replaces some kinds of shape. @param {Partial<Shapes>} shapes */
  draw(shapes) {
    this.shapes = { ...this.shapes, ...shapes };
    this.paint();
  }

  paint() {
    this.stage.replaceChildren(stillMap(this.network, this.shapes, this.scene?.frame ?? 0), this.moment);
  }

  // On paper there is no clock to say when the queues are from. A hazard is shown as it ends.
  drawForPaper() {
    const scene = /** @type {Scene | null} */ (this.scene && Object.create(this.scene)),
      frame = (scene?.data.steps.length ?? 0) - 1;
    const shapes = scene
      ? sceneShapes(Object.assign(scene, { frame, corridor: null }), { ...this.switches, queues: false })
      : this.shapes;
    const moment = html("div", { class: "map-moment" }, scene?.played?.hazard?.captions[frame] ?? "");
    this.root.querySelector(".map-paper")?.remove();
    this.stage.after(html("div", { class: "map-paper" }, stillMap(this.network, shapes, frame), moment));
  }

  destroy() {
    this.player.pause();
    this.listening.abort();
    this.root.remove();
  }
}
