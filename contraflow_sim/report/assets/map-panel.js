// The live map, on MapLibre. The report, the import's check page and the workbench all show this one.

import * as maplibregl from "maplibre-gl";
import { linesAt } from "contraflow/describe.js";
import { button, html, showTooltip } from "contraflow/dom.js";
import { ICONS, iconImage } from "contraflow/icons.js";
import { MapFrame } from "contraflow/map-frame.js";
import { features, mapStyle } from "contraflow/map-style.js";
import { boundsOf } from "contraflow/roads.js";
import { NO_SHAPES, frontState } from "contraflow/shapes.js";

/** @import { NetworkData, Point } from "contraflow/roads.js" */
/** @import { Shapes } from "contraflow/shapes.js" */

const MARGIN = 56;
const ICON_RATIO = 3;
const PICK_PIXELS = 20;
const KINDS = /** @type {(keyof Shapes)[]} */ (Object.keys(NO_SHAPES));
const KEYS = "The road network. Arrow keys move it, plus and minus zoom, and Enter describes what is in the middle.";

export class MapPanel extends MapFrame {
  tooltip = html("div", { class: "map-tooltip", role: "status", hidden: "" });
  /** What MapLibre has been given. */
  painted = NO_SHAPES;
  isLoaded = false;
  /** What is to be in view, if not the whole map. @type {ReturnType<typeof boundsOf> | null} */
  framed = null;
  /** Until the camera leaves this, it shows that at any size. */
  whole = { camera: "", size: [0, 0] };
  /** The tooltip's lines, given a place and the length of a pixel. @type {(point: Point, pixel: number) => string[]} */
  describe = (point, pixel) => linesAt(this.network, this.scene, point, pixel);

  /** Throws if there is no WebGL. @param {HTMLElement} element @param {NetworkData} network */
  constructor(element, network) {
    super(element, network);
    const container = html("div", { class: "map-canvas" });
    const zoom = html("div", { class: "map-zoom", role: "group", "aria-label": "Zoom" });
    zoom.append(
      button("+", "Zoom in", () => this.map.zoomIn()),
      button("−", "Zoom out", () => this.map.zoomOut()),
      button("All", "Whole map", () => this.showAll()),
    );
    this.stage.prepend(container, zoom, this.tooltip);
    try {
      this.map = new maplibregl.Map({
        container,
        style: mapStyle(this.network),
        attributionControl: false,
        dragRotate: false,
        maxPitch: 0,
        fadeDuration: 0,
        locale: { "Map.Title": KEYS },
      });
      this.map.touchZoomRotate.disableRotation();
    } catch (error) {
      super.destroy();
      throw error;
    }
    const { map } = this;
    map.keyboard.disableRotation();
    if (network.hasScale) map.addControl(new maplibregl.ScaleControl({}), "bottom-left");
    this.showAll();
    this.listen();
    this.ready = new Promise((resolve) => {
      map.once("style.load", () => {
        for (const name of Object.keys(ICONS))
          map.addImage(name, iconImage(name, network.colours, ICON_RATIO), { pixelRatio: ICON_RATIO });
        this.isLoaded = true;
        this.paint();
      });
      map.once("load", () => {
        // Placing a city's names takes longer than drawing its roads, so the roads come first.
        map.setLayoutProperty("roads-names", "visibility", "visible");
        resolve(undefined);
      });
    });
  }

  listen() {
    const { map } = this;
    /** @param {{x: number, y: number}} spot */
    const tell = ({ x, y }) =>
      showTooltip(this.tooltip, this.describe(map.unproject([x, y]).toArray(), this.pixel()), x, y);
    map.on("mousemove", ({ point }) => map.isMoving() || tell(point));
    map.on("mouseout", () => showTooltip(this.tooltip, []));
    map.on("movestart", () => showTooltip(this.tooltip, []));
    map.on("resize", () => {
      // A legend that gains a line must not move the map under the pointer.
      const isSimilar = this.size().every((pixels, side) => Math.abs(pixels - this.whole.size[side]) < 1.2 * MARGIN);
      if (!isSimilar && this.whole.camera === this.camera()) this.showFramed();
    });
    map.on("click", ({ point, lngLat }) => {
      tell(point);
      this.choose(lngLat.toArray());
    });
    map.getCanvas().addEventListener("keydown", ({ key }) => {
      if (key === "Escape") showTooltip(this.tooltip, []);
      if (key !== "Enter") return;
      tell(map.project(map.getCenter()));
      this.choose(map.getCenter().toArray());
    });
  }

  size() {
    const { clientWidth, clientHeight } = this.map.getCanvas();
    return [clientWidth, clientHeight];
  }

  camera() {
    return `${[...this.map.getCenter().toArray(), this.map.getZoom()].map((value) => value.toFixed(7))}`;
  }

  /** The length of a pixel, in the unit of the network's distances. */
  pixel() {
    return (360 / 512 / 2 ** this.map.getZoom()) * this.network.squeeze;
  }

  /** Marks the zone or the corridor at a place. @param {Point} point */
  choose(point) {
    const { scene } = this;
    if (scene?.view.zones) {
      scene.zone = scene.zoneNear(point, PICK_PIXELS * this.pixel());
      this.refresh();
    } else if (scene?.view.withPlan) {
      const edge = this.network.edgeNear(point, 10 * this.pixel(), scene.corridorOf.keys());
      const index = scene.corridorOf.get(edge ?? -1) ?? null;
      if (index !== scene.corridor) this.markCorridor(index);
    }
  }

  /** The road near a place and its nearer end, or a lone node. `isBetween` says that the place is not at that end.
   * @param {Point} point @returns {{edge: number | null, node: number, isBetween: boolean} | null} */
  pick(point) {
    const { network } = this,
      reach = PICK_PIXELS * this.pixel(),
      edge = network.edgeNear(point, reach);
    const node =
      edge === null
        ? network.nodeNear(point, reach)
        : network.nodeNear(point, Infinity, [network.tail[edge], network.head[edge]]);
    return node === null ? null : { edge, node, isBetween: network.distance(point, network.point(node)) > reach };
  }

  showAll() {
    this.frame([]);
  }

  /** @param {number} wanted */
  padding(wanted) {
    return Math.min(wanted, ...this.size().map((pixels) => pixels / 4));
  }

  /** No closer than shows a few dozen nodes. @param {Point[]} points */
  showPoints(points) {
    const whole =
      this.map.cameraForBounds(this.network.bounds, { padding: this.padding(MARGIN), maxZoom: 19 })?.zoom ?? 0;
    const closer = Math.log2(Math.sqrt(this.network.nodeId.length) / 8);
    if (closer <= 0) this.showAll();
    else
      this.map.fitBounds(boundsOf(points), {
        padding: this.padding(2 * MARGIN),
        maxZoom: whole + closer,
        animate: false,
      });
  }

  /** Frames these points, and keeps them framed at any size until the reader moves the map. @param {Point[]} points */
  frame(points) {
    this.framed = points.length > 1 ? boundsOf(points) : null;
    this.showFramed();
  }

  showFramed() {
    const bounds = this.framed ?? this.network.bounds;
    this.map.fitBounds(bounds, { padding: this.padding(MARGIN), maxZoom: this.framed ? 16 : 19, animate: false });
    this.whole = { camera: this.camera(), size: this.size() };
  }

  /** @override @param {Parameters<MapFrame["show"]>[0]} data */
  show(data) {
    showTooltip(this.tooltip, []); // Its figures are of the last run.
    super.show(data);
  }

  /** @override @param {number | null} index */
  showCorridor(index) {
    this.markCorridor(index);
    const route = this.scene?.routes[index ?? -1];
    if (route) this.showPoints(route);
  }

  /** @override */
  isBusy() {
    return this.isLoaded && !this.map.isSourceLoaded("roads-queues");
  }

  /** @override */
  paint() {
    if (!this.isLoaded) return;
    const { map, shapes, painted } = this;
    for (const kind of KINDS) {
      if (shapes[kind] === painted[kind] || !(shapes[kind].length || painted[kind].length)) continue;
      /** @type {maplibregl.GeoJSONSource} */ (map.getSource(`roads-${kind}`)).setData(features(shapes[kind]));
    }
    shapes.hazard.forEach((front, id) =>
      map.setFeatureState({ source: "roads-hazard", id }, { state: frontState(front, this.scene?.frame ?? 0) }),
    );
    this.painted = shapes;
  }

  /** @override */
  destroy() {
    this.isLoaded = false;
    this.map.remove();
    super.destroy();
  }
}

export function canDrawLive() {
  const context = document.createElement("canvas").getContext("webgl2");
  context?.getExtension("WEBGL_lose_context")?.loseContext();
  return Boolean(context);
}

/** The live map, or the still one in a browser without WebGL. @param {HTMLElement} element @param {NetworkData} network */
export function openMap(element, network) {
  return canDrawLive() ? new MapPanel(element, network) : new MapFrame(element, network);
}
