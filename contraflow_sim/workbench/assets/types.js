// The shapes of what the server sends. Edges and nodes are positions in the scenario's tables.

/** @typedef {[number, number]} Point */
/** @typedef {{edge: number | null, node: number, isBetween: boolean}} Pick */
/** @typedef {{label: string, value: string, change: string, was: string, trend: "" | "better" | "worse"}} Figure */
/** @typedef {{figures: Figure[], alarm: string, isUnsafe?: boolean, exact: object}} Headline */
/** @typedef {{headline: Headline | null, document: string | null, isDone: boolean}} Result */
/** @typedef {{name: string, measures: {label: string, canFlip: boolean}[], result: Result | null}} Proposal */
/** @typedef {{name: string, names: string, size: string, figures: string, recommended: boolean}} Offer */
/** @typedef {{names: string[], understood: string[], first: number, last: number, order: number, orderText: string}} Hazard */
/** @typedef {{place?: string, zone?: Point[], form: Record<string, string>} & Record<string, any>} Asked */
/** @typedef {{at?: Point, towards?: number, speed?: number, fuel?: string}} Sketch */
/** @typedef {{label: string, edges?: number[], node?: number}} Correction */

/**
 * @typedef {object} Setting
 * @property {Point[]} area
 * @property {number[]} closed_exits
 * @property {Correction[]} corrections
 * @property {Sketch} hazard
 * @property {{demand?: number, s_curve?: number}} conditions
 */

/**
 * @typedef {object} Town
 * @property {string} key
 * @property {string} title
 * @property {number} evacuees
 * @property {boolean} canRedraw
 * @property {Point[]} zone As it was drawn for the import.
 * @property {boolean} hasFire
 * @property {boolean} hasRun
 * @property {boolean} isOutdated The files that it was opened from have changed.
 * @property {boolean} canUndo
 * @property {boolean} canRedo
 * @property {Setting} setting
 * @property {Hazard | null} hazard
 * @property {Proposal[]} proposals
 * @property {number} active
 * @property {{reverse: number[], shut: number[]}} edited The edges of the active proposal.
 * @property {{name: string, folder: string, command: string, files: string[]} | null} saved Only if that is as it was saved.
 * @property {number | null} compared
 * @property {{offers: Offer[], notes: string[], isStale: boolean} | null} menu
 */

/**
 * What does not change while a town is open.
 * @typedef {object} Facts
 * @property {any} network
 * @property {{node: number, name: string}[]} exits
 * @property {{text: string, brief: string, nodes: number[]}[]} warnings
 * @property {string[]} assumptions
 * @property {string[]} hazardAssumptions On the hazard that the scenario came with.
 * @property {number[]} lanes
 * @property {string[]} controls
 * @property {boolean} hasDepartures
 * @property {string} usualDepartures
 * @property {boolean} hasStreets
 * @property {string} unit
 */

/** @typedef {{key: string, title: string, headers: string[], rows: string[][], note: string}} Table */

/**
 * A run. Before the first one, it has only its scene.
 * @typedef {object} Details
 * @property {any} scene
 * @property {string} [byline]
 * @property {string} [verdict]
 * @property {boolean} [alarm]
 * @property {string[]} [dangers] Cautions that must not be folded away.
 * @property {string[]} [cautions]
 * @property {string[]} [notes]
 * @property {Record<string, Table>} [tables]
 * @property {any[]} [charts]
 */

/**
 * @typedef {object} State
 * @property {number} version
 * @property {{bundled: string[], scenarios: string[], recent: {number: string, title: string, when: string}[]}} choices
 * @property {string[]} notices
 * @property {boolean} isCompiling
 * @property {{key: string, title: string, asked: Asked} | null} draft
 * @property {Town | null} town
 * @property {{activity: string | null, error: string}} run
 * @property {{activity: string | null, error: string, best: {labels: string[], edges: number[]} | null}} search
 */

/**
 * What a click on the map does.
 * @typedef {object} Tool
 * @property {string} name
 * @property {string} hint
 * @property {(pick: Pick) => void} [atNode]
 * @property {(start: Pick, end: Pick) => void} [alongRoad]
 * @property {(point: Point) => void} [atPoint]
 */

/**
 * What every step's panel is given.
 * @typedef {object} Desk
 * @property {State} state
 * @property {Facts | null} facts
 * @property {string} step
 * @property {Tool | null} tool
 * @property {(tool: Tool | null) => void} setTool
 * @property {Point[]} corners The zone that is being drawn.
 * @property {(corners: Point[]) => void} setCorners
 * @property {(node: number) => void} showNode
 * @property {(from: Point) => number} bearingToTown
 */

export {};
