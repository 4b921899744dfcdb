// A scene as plain shapes, which the live map and the still one both draw.

import { boundsOf } from "contraflow/roads.js";
import { caughtBy, largest } from "contraflow/scene.js";

/** @import { Point, Roads } from "contraflow/roads.js" */
/** @import { Scene } from "contraflow/scene.js" */
/**
 * A stroke is `width` times the map's line weight, and `extra` pixels more.
 * A mark with a `level` shows once the whole map is magnified two to that power. `aside` moves a badge, in pixels.
 * @typedef {{lines: Point[][], colour: string, width: number, extra?: number, opacity?: number, dashed?: boolean}} Stroke
 * @typedef {{lines: Point[][], frames: number[]}} Front
 * @typedef {{point: Point, radius: number, nearRadius: number}} Disc The radii are for the whole map and close to.
 * @typedef {{point: Point, icon?: string, size?: number, turn?: number, level?: number, aside?: number[], text?: string, badge?: string}} Mark
 * @typedef {{hazard: Front[], frontLine: Stroke[], sources: Disc[], under: Stroke[], queues: Disc[], over: Stroke[], arrows: Mark[], caught: Mark[], marks: Mark[], labels: Mark[]}} Shapes
 * @typedef {Record<string, boolean>} Switches
 */

// The square pixels that discs may cover on the whole map, over pi.
const DISC_ROOM = 3800;
// Posts crowd each other within this share of the distance across all.
const CROWDED_POSTS = 0.06;
const MANY_CORRIDORS = 200;
const [ARROW_SPACING, ARROW_LEVELS] = [70, 6];

/** @type {Shapes} */
export const NO_SHAPES = {
  hazard: [],
  frontLine: [],
  sources: [],
  under: [],
  queues: [],
  over: [],
  arrows: [],
  caught: [],
  marks: [],
  labels: [],
};

/** @param {Front} front @param {number} frame */
export function frontState({ frames: [start, older, end] }, frame) {
  return frame < start ? "" : end <= frame ? "reopened" : older <= frame ? "reached" : "front";
}

/** The shapes that move with the player. @param {Scene} scene @param {Switches} on */
export function movingShapes(scene, on) {
  const { roads, frame, played } = scene,
    // At the start all are at home, where the sources show them without hiding the roads.
    queues = on.queues && (frame || !on.sources) ? played?.queues : null;
  const disc = discs(scene, 2.5),
    places = played?.hazard?.caught ?? [];
  const most = largest(places.map(({ counts }) => counts[counts.length - 1]));
  const front = on.hazard && played?.hazard ? (scene.data.fronts?.[frame] ?? []) : [];
  const lines = front.map((steps) => roads.decode(steps));
  return {
    frontLine: lines.length ? [{ lines, colour: scene.data.colours.front, width: 0, extra: 4 }] : [],
    queues: queues?.frames[frame].flatMap((count, column) => (count ? [disc(queues.nodes[column], count)] : [])) ?? [],
    caught: places.flatMap((place) => {
      const count = caughtBy(place, frame);
      return count
        ? [{ point: roads.place(place.x, place.y), icon: "caught", size: 0.35 + Math.sqrt(count / most) }]
        : [];
    }),
  };
}

/** @param {Scene} scene @param {Switches} on @returns {Shapes} */
export function sceneShapes(scene, on) {
  const { view, data } = scene,
    disc = discs(scene, 1);
  return {
    hazard: on.hazard ? fronts(scene) : [],
    sources: on.sources && !view.zones ? scene.sources.map((node) => disc(node, data.nodes.evacuees[node])) : [],
    under: view.zones ? zones(scene) : [...announced(scene), ...chosen(scene), ...congestion(scene)],
    over: [...(on.hazard ? triggers(scene) : []), ...shut(scene), ...(view.withPlan ? plan(scene) : [])],
    arrows: view.withPlan ? arrows(scene) : [],
    marks: marks(scene, on),
    labels: labels(scene, on),
    ...movingShapes(scene, on),
  };
}

/** A disc's area stands for a number of evacuees. `counts` are all the sources', and `room` lets discs crowd more.
 * @param {Roads} roads @param {number[]} counts */
export function discScale(roads, counts, largestQueue = 1, room = 1) {
  const near = Math.min(20 / Math.sqrt(largest(counts)), 42 / Math.sqrt(largestQueue));
  const far = Math.min(near, Math.sqrt((room * DISC_ROOM) / counts.reduce((sum, count) => sum + count, 1)));
  return (/** @type {number} */ node, /** @type {number} */ count) => ({
    point: roads.point(node),
    radius: Math.max(far * Math.sqrt(count), 1),
    nearRadius: Math.max(Math.min(near, 4 * far) * Math.sqrt(count), 3),
  });
}

/** All runs share one scale. @param {Scene} scene @param {number} room */
function discs({ roads, data, sources, largestQueue }, room) {
  return discScale(
    roads,
    sources.map((node) => data.nodes.evacuees[node]),
    largestQueue,
    room,
  );
}

/** @param {Scene} scene @returns {Front[]} */
function fronts({ roads, played }) {
  /** @type {Map<string, Front>} */
  const groups = new Map();
  const add = (/** @type {Point[]} */ line, /** @type {number[]} */ frames) => {
    const front = groups.get(`${frames}`) ?? { lines: [], frames };
    front.lines.push(line);
    groups.set(`${frames}`, front);
  };
  for (const [edge, start, older, end] of played?.hazard?.edges ?? []) add(roads.line(edge), [start, older, end]);
  for (const [node, start, older, end] of played?.hazard?.nodes ?? []) {
    const [x, y] = roads.point(node);
    add(
      [
        [x, y],
        [x + 30 * roads.data.unit[0], y],
      ],
      [start, older, end],
    );
  }
  return [...groups.values()];
}

/** In rising order, so that the fuller half of a two-way road is on top. @param {Scene} scene @returns {Stroke[]} */
function congestion(scene) {
  if (!scene.view.congestion) return [];
  /** @type {Stroke[]} */
  const strokes = scene.data.bands.map(({ colour, width }) => ({ lines: [], colour, width }));
  scene.run?.band.forEach((band, edge) => band && strokes[band].lines.push(scene.roads.line(scene.pavement(edge))));
  return strokes;
}

/** @param {Scene} scene @returns {Stroke[]} */
function announced({ roads, view, data }) {
  if (!(data.hasMessage && view.withPlan) || view.congestion) return [];
  const lines = (data.zones?.routes ?? []).flat().map((steps) => roads.decode(steps));
  return [{ lines, colour: data.colours.exit, width: 1.2, extra: 1 }];
}

/** @param {Scene} scene @returns {Stroke[]} */
function chosen({ corridor, view, routes, data }) {
  return corridor === null || !view.withPlan
    ? []
    : [{ lines: [routes[corridor]], colour: data.colours.selected, width: 3, extra: 12 }];
}

/** @param {Scene} scene @returns {Stroke[]} */
function zones(scene) {
  const { roads, zone, data } = scene;
  if (!data.zones) return [];
  const { band, bands, routes } = data.zones;
  /** @type {Stroke[]} */
  const strokes = band.map((own, index) => ({
    ...bands[own],
    lines: [],
    opacity: zone === null || zone === index ? 1 : 0.15,
  }));
  roads.lines.forEach((line, edge) => strokes[scene.zoneOf(edge) ?? -1]?.lines.push(line));
  if (zone === null) return strokes;
  const lines = routes[zone].map((steps) => roads.decode(steps));
  return [
    ...strokes,
    { lines, colour: "#fff", width: 3, extra: 4 },
    { lines, colour: data.colours.before, width: 3, extra: 1 },
  ];
}

/** The town's line, or on the map of the zones theirs. @param {Scene} scene @returns {Stroke[]} */
function triggers({ roads, run, view, zone, data }) {
  const isShown = (/** @type {number | null} */ own) =>
    view.zones ? own !== null && (zone === null || zone === own) : own === null;
  const lines = (run?.triggers ?? [])
    .filter((trigger) => isShown(trigger.zone))
    .flatMap((trigger) => trigger.lines.map((steps) => roads.decode(steps)));
  return lines.length ? [{ lines, colour: data.colours.trigger, width: 0, extra: 2.5, dashed: true }] : [];
}

/** @param {Scene} scene @returns {Stroke[]} */
function shut({ roads, view, data }) {
  // Dashes that ran both ways would fill each other's gaps.
  const all = new Set(view.shut),
    once = view.shut.filter((edge) => roads.alongside(edge).find((e) => all.has(e)) === edge);
  const lines = once.map((edge) => roads.line(edge));
  return [
    { lines, colour: "#fff", width: 2, extra: 2 },
    { lines, colour: data.colours.ink, width: 1.5, extra: 1, dashed: true },
  ];
}

/** @param {Scene} scene @returns {Stroke[]} */
function plan({ routes: lines, view, data }) {
  const colour = data.colours.plan;
  if (view.congestion) return [];
  if (lines.length > MANY_CORRIDORS) return [{ lines, colour, width: 1.6 }];
  return [
    { lines, colour: "#fff", width: 2.8, extra: 3 },
    { lines, colour, width: 2.5, extra: 1 },
  ];
}

/** Each level doubles a corridor's arrows, and leaves out those that would crowd others.
 * @param {Scene} scene @returns {Mark[]} */
function arrows({ roads, routes }) {
  const isCrowded = routes.length > MANY_CORRIDORS,
    lengths = routes.map((route) => roads.length(route));
  /** @type {Map<string, Mark>} */
  const found = new Map();
  for (let level = 0; level < ARROW_LEVELS; level++) {
    const pixel = roads.wholePixel / 2 ** level,
      side = (isCrowded ? 40 : 16) * pixel;
    const cell = (/** @type {Point} */ [x, y]) => `${Math.floor((x * roads.squeeze) / side)} ${Math.floor(y / side)}`;
    const taken = new Set([...found.values()].map(({ point }) => cell(point)));
    routes.forEach((route, index) => {
      const pixels = lengths[index] / pixel,
        parts = 2 ** Math.max(Math.round(Math.log2(pixels / ARROW_SPACING)), 1);
      for (let part = 1; part < parts && pixels > 5; part++) {
        const { point, bearing } = roads.along(route, part / parts, 8 * pixel),
          name = `${index} ${part / parts}`;
        if (found.has(name) || taken.has(cell(point))) continue;
        taken.add(cell(point));
        found.set(name, { point, icon: "arrow", turn: bearing - 90, level, size: isCrowded ? 0.7 : 1 });
      }
    });
  }
  return [...found.values()];
}

/** @param {Scene} scene @param {Switches} on @returns {Mark[]} */
function marks({ roads, view, data: { nodes } }, on) {
  const all = (/** @type {string} */ icon, /** @type {Point[]} */ points, /** @type {number} */ many) =>
    points.map((point) => ({ point, icon, size: points.length > many ? 0.6 : 1 }));
  const at = (/** @type {object} */ places) => Object.keys(places).map((node) => roads.point(Number(node)));
  return [
    ...(view.withPlan && on.crews
      ? [...all("barricade", at(nodes.barricades), 40), ...all("post", at(nodes.posts), 0)]
      : []),
    ...(on.exits
      ? all(
          "exit",
          nodes.exits.map((node) => roads.point(node)),
          30,
        )
      : []),
    ...(on.bottleneck
      ? all(
          "bottleneck",
          view.bottleneck.map(([x, y]) => roads.place(x, y)),
          30,
        )
      : []),
    ...all("stranded", at(nodes.stranded), 60),
  ];
}

/** Each post's number. One that would lie on another stands beside its post instead.
 * @param {Roads} roads @param {[number, string][]} posts @returns {Mark[]} */
function postBadges(roads, posts) {
  if (!posts.length) return [];
  const points = posts.map(([node]) => roads.point(node));
  const near = CROWDED_POSTS * roads.distance(...boundsOf(points));
  return posts.map(([, text], index) => {
    const crowd = points.slice(0, index).filter((other) => roads.distance(other, points[index]) <= near);
    const point = points[index];
    const mark = { point, icon: "numbered", badge: text.replace(/\D+/, "") };
    const other = crowd.at(-1);
    if (!other) return mark;
    // Away from the last of them. Screens count downwards.
    const angle = Math.atan2(other[1] - point[1], (point[0] - other[0]) * roads.squeeze);
    return { ...mark, aside: [24 * Math.cos(angle), 24 * Math.sin(angle)] };
  });
}

/** Later labels give way where they would overlap. @param {Scene} scene @param {Switches} on @returns {Mark[]} */
function labels({ roads, view, data, routes, corridor, exits }, on) {
  const badges = routes.map((route, index) => {
    // Beside the corridor, which it would otherwise hide.
    const { point, bearing } = roads.along(route, 0.4, 8 * roads.wholePixel),
      angle = (bearing * Math.PI) / 180;
    const aside = [20 * Math.cos(angle), 20 * Math.sin(angle)];
    return { point, aside, icon: index === corridor ? "pin" : "badge", badge: data.corridorLabels[index] };
  });
  const zoneLabels = view.zones ? (data.zones?.labels ?? []) : [];
  const posts = view.withPlan && on.crews ? postBadges(roads, data.nodes.postLabels) : [];
  const shown = view.withPlan ? badges : [];
  return [
    ...shown.filter(({ icon }) => icon === "pin"),
    ...posts,
    ...shown.filter(({ icon }) => icon !== "pin"),
    ...zoneLabels.map(([x, y, text]) => ({ point: roads.place(x, y), text })),
    ...data.nodes.labels.map(([node, text]) => {
      const isMarked = exits.has(node) || (view.withPlan && node in data.nodes.posts);
      return { point: roads.point(node), text, level: data.nodes.labelLevels[node], ...(!isMarked && { icon: "dot" }) };
    }),
  ];
}
