// The key to what a view shows, with a switch for each layer that can be hidden.

import { html, svg } from "contraflow/dom.js";
import { iconPath } from "contraflow/icons.js";

/** @import { Band, Scene } from "contraflow/scene.js" */
/** @import { Switches } from "contraflow/shapes.js" */

/** @param {string} text @param {Element[]} shapes */
export function key(text, ...shapes) {
  return html(
    "span",
    { class: "map-key" },
    svg("svg", { viewBox: "-12 -10 24 20", "aria-hidden": "true" }, ...shapes),
    text,
  );
}

/** @param {string} stroke @param {number} width */
export function swatch(stroke, width, dashes = "none") {
  return svg("path", { d: "M-12,0H12", stroke, "stroke-width": width, "stroke-dasharray": dashes });
}

/** @param {string} layer @param {Switches} on @param {(Node | string)[]} keys */
export function layerSwitch(layer, on, ...keys) {
  const box = Object.assign(html("input", { type: "checkbox", "data-layer": layer }), { checked: on[layer] });
  return html("label", { "data-key": layer }, box, ...keys);
}

/** @param {Scene} scene @param {Switches} on */
export function legend({ view, data, played, run, sources }, on) {
  const { colours, nodes } = data;
  const icon = (/** @type {string} */ name, /** @type {string} */ text) => key(text, iconPath(name, colours));
  const disc = (/** @type {string} */ fill, /** @type {number} */ opacity) =>
    svg("circle", { r: 7, fill, "fill-opacity": opacity, stroke: fill });
  const group = (/** @type {string} */ name, /** @type {(Node | string)[]} */ ...keys) =>
    html("span", { "data-key": name }, ...keys);
  const scale = (/** @type {Band[]} */ bands) =>
    bands.map(({ label, colour, width }) => key(label, swatch(colour, 1.5 * width + 1)));
  const any = (/** @type {object} */ places) => Object.keys(places).length > 0;
  const states = [
    ["front", "just reached"],
    ["reached", "reached"],
    ...(data.hazard?.reopens ? [["reopened", "passable again"]] : []),
  ];
  const crews = [
    any(nodes.posts) && icon("post", "Posts, numbered as in the field order"),
    any(nodes.barricades) && icon("barricade", "Bans and barricades"),
  ].filter((one) => !!one);
  const [, ...used] = data.bands;
  return [
    view.withPlan &&
      any(data.corridors) &&
      group("plan", key("Reversed, with its new direction", swatch(colours.plan, 4), iconPath("arrow", colours))),
    data.hasMessage &&
      view.withPlan &&
      !view.congestion &&
      group("routes", key("Announced routes", swatch(colours.exit, 2.5))),
    any(view.shut) && group("shut", key("Shut, one way or both", swatch(colours.ink, 3, "5 4"))),
    view.withPlan && any(crews) && layerSwitch("crews", on, ...crews),
    view.zones && data.zones && group("zones", `${data.zones.heading}:`, ...scale(data.zones.bands)),
    played?.hazard &&
      layerSwitch("hazard", on, "Hazard:", ...states.map(([state, text]) => key(text, swatch(colours[state], 11)))),
    played?.hazard && data.fronts && group("front", key("Its front", swatch(colours.front, 4))),
    run?.triggers && group("triggers", key("Trigger line", swatch(colours.trigger, 2.5, "5 4"))),
    played?.hazard && group("caught", icon("caught", "Caught so far (larger is more)")),
    view.congestion &&
      group("congestion", "Capacity used over the run:", key("unused", swatch(colours.road, 1.5)), ...scale(used)),
    !view.zones && any(sources) && layerSwitch("sources", on, key("Homes", disc(colours.source, 0.2))),
    played && layerSwitch("queues", on, key("Queues", disc(colours.queue, 0.6))),
    layerSwitch("exits", on, icon("exit", "Exits")),
    any(view.bottleneck) && layerSwitch("bottleneck", on, icon("bottleneck", "Bottleneck")),
    any(nodes.stranded) && group("stranded", icon("stranded", "Stranded")),
  ].filter((part) => !!part);
}
