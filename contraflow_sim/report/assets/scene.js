// What `scene_data` in map_data.py shows on the roads, and what the reader has chosen of it.

/** @import { Point, Roads } from "contraflow/roads.js" */
/**
 * @typedef {{colour: string, width: number, label: string}} Band
 * @typedef {[number, number, number, number, string]} Period A place, three frames and a sentence: see `front_data`.
 * @typedef {{x: number, y: number, frames: number[], counts: number[]}} Caught
 * @typedef {object} View
 * @property {string} kind
 * @property {string} label
 * @property {string} caption
 * @property {number | null} run
 * @property {boolean} congestion
 * @property {boolean} withPlan
 * @property {boolean} zones
 * @property {number[]} shut
 * @property {[number, number][]} bottleneck
 * @typedef {object} Run
 * @property {string} label
 * @property {number[]} split
 * @property {number[]} flow
 * @property {number[]} percent
 * @property {number[]} band
 * @property {Record<number, number> | null} arrived
 * @property {{nodes: number[], frames: number[][], totals: string[]} | null} queues
 * @property {{edges: Period[], nodes: Period[], caught: Caught[], captions: string[]}} [hazard]
 * @property {{zone: number | null, lines: number[][]}[]} [triggers]
 * @typedef {object} Zones
 * @property {string} heading
 * @property {number[]} ofNode
 * @property {number[]} band
 * @property {Band[]} bands
 * @property {[number, number, string][]} labels
 * @property {string[][]} lines
 * @property {number[][][]} routes
 * @typedef {object} Places
 * @property {number[]} evacuees
 * @property {number[]} exits
 * @property {[number, string][]} labels
 * @property {Record<number, number>} labelLevels
 * @property {[number, string][]} postLabels
 * @property {Record<number, number>} stranded
 * @property {Record<number, string>} posts
 * @property {Record<number, string>} barricades
 * @typedef {object} SceneData
 * @property {{reopens: boolean} | null} hazard
 * @property {Places} nodes
 * @property {boolean} hasMessage Whether the plan announces routes.
 * @property {{label: string, phases: {phase: string, frame: number}[]}[]} timeline
 * @property {number[][][]} [fronts] For each frame, the lines of the hazard's front.
 * @property {number[][]} corridors
 * @property {string[]} corridorLabels
 * @property {Zones | null} zones
 * @property {View[]} views
 * @property {Run[]} runs
 * @property {number[]} steps
 * @property {string[]} times
 * @property {Band[]} bands
 * @property {Record<string, string>} colours
 */

/** @param {number[]} values */
export const largest = (values) => values.reduce((most, value) => Math.max(most, value), 1);

/** @param {Caught} place @param {number} frame */
export const caughtBy = ({ frames, counts }, frame) => counts[frames.findLastIndex((own) => own <= frame)] ?? 0;

export class Scene {
  /** @param {Roads} roads @param {SceneData} data */
  constructor(roads, data) {
    this.roads = roads;
    this.data = data;
    this.view = data.views[0];
    // A hazard opens on how it ends.
    this.frame = data.hazard ? data.steps.length - 1 : 0;
    /** @type {number | null} */
    this.corridor = null;
    /** @type {number | null} */
    this.zone = null;
    this.routes = data.corridors.map((edges) => edges.flatMap((edge) => roads.line(edge).toReversed()));
    this.corridorOf = new Map(data.corridors.flatMap((edges, index) => edges.map((edge) => [edge, index])));
    this.exits = new Set(data.nodes.exits);
    this.sources = [...data.nodes.evacuees.keys()].filter((node) => data.nodes.evacuees[node] && !this.exits.has(node));
    this.largestQueue = largest(data.runs.flatMap((run) => run.queues?.frames.map(largest) ?? []));
  }

  /** Takes another scene's view and time, where this one has them. @param {Scene} other */
  follow(other) {
    const { views, steps, hazard } = this.data,
      step = other.data.steps[other.frame];
    this.view = views.find(({ kind }) => kind === other.view.kind) ?? this.view;
    if (step === undefined || !hazard !== !other.data.hazard) return;
    const isAtEnd = hazard && other.frame === other.data.steps.length - 1;
    const latest = steps.findLastIndex((own) => isAtEnd || own <= step);
    this.frame = Math.max(latest, 0);
  }

  get run() {
    return this.view.run === null ? undefined : this.data.runs[this.view.run];
  }

  /** The run that the player plays in this view. */
  get played() {
    return this.view.zones || !this.run?.queues ? undefined : this.run;
  }

  /** The scenario's edge on which an edge of the run lies. @param {number} edge */
  pavement(edge) {
    return this.run?.split[edge - this.roads.tail.length] ?? edge;
  }

  /** @param {number} edge */
  zoneOf(edge) {
    const ends = [this.roads.tail[edge], this.roads.head[edge]];
    return ends.map((node) => this.data.zones?.ofNode[node] ?? -1).find((zone) => zone >= 0) ?? null;
  }

  /** @param {Point} point @param {number} reach */
  zoneNear(point, reach) {
    const edge = this.roads.edgeNear(point, reach);
    return edge === null ? null : this.zoneOf(edge);
  }
}
