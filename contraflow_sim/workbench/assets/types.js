// The shapes of what the server sends. Edges and nodes are positions in the scenario's tables.

/** @typedef {[number, number]} Point */
/** @typedef {{edge: number | null, node: number, isBetween: boolean}} Pick */
/** @typedef {{label: string, value: string, change: string, was: string, trend: "" | "better" | "worse"}} Figure */
/** @typedef {{figures: Figure[], alarm: string, isUnsafe?: boolean, exact: object}} Headline */
/** @typedef {{headline: Headline | null, document: string | null, isDone: boolean, ranges: Ranges | null}} Result */
/** @typedef {{count: number, rows: string[][], isDone: boolean}} Ranges */
/** @typedef {{name: string, measures: {label: string, key: string, canFlip: boolean}[], result: Result | null}} Proposal */
/** @typedef {{name: string, names: string, size: string, figures: string, recommended: boolean}} Offer */
/** @typedef {{names: string[], understood: string[], first: number, last: number, order: number, orderText: string, startSeconds: number | null}} Hazard */
/** @typedef {{place?: string, zone?: Point[], exits?: Point[], form: Record<string, string>} & Record<string, any>} Asked */
/** @typedef {{at?: Point, towards?: number, speed?: number, fuel?: string}} Sketch */
/** @typedef {{label: string, key?: string, edges?: number[], lanes?: number, node?: number, control?: string, pickup?: {row?: number}, buses?: unknown, drive_to?: number}} Correction */
/** @typedef {{text: string, brief: string, nodes: number[], fields: string[]}} Warning */
/** @typedef {{points: number[][], columns?: [string, number][], column?: string, needsColumn?: boolean}} People */

/**
 * @typedef {object} Setting
 * @property {Point[]} area
 * @property {number[]} closed_exits
 * @property {Correction[]} corrections
 * @property {Sketch} hazard
 * @property {{demand?: number, s_curve?: number, departures?: string, informed?: number, setup_delay?: number, start?: string}} conditions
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
 * @property {Correction[]} corrections As the page lists them.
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
 * @property {Warning[]} warnings
 * @property {{row: number, node: number, name: string, people: number | null, load: number}[]} pickups
 * @property {{node: number, label: string}[]} depots
 * @property {{node: number, label: string}[]} stations
 * @property {number[]} homes
 * @property {string | null} curve
 * @property {number} informed
 * @property {number} setupDelay
 * @property {boolean} hasZones
 * @property {string} noun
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
 * @property {Warning[]} [dangerPlaces]
 * @property {boolean} [hasOrder]
 * @property {string[]} [cautions]
 * @property {string[]} [notes]
 * @property {Record<string, Table>} [tables]
 * @property {any[]} [charts]
 */

/**
 * @typedef {object} State
 * @property {number} version
 * @property {{hasDraft: boolean, bundled: string[], scenarios: string[], recent: {number: string, title: string, when: string}[]}} choices
 * @property {string[]} notices
 * @property {boolean} isCompiling
 * @property {{key: string, title: string, asked: Asked, people: string} | null} draft
 * @property {string} ticket It lets a new tab read what was saved.
 * @property {Record<string, string>} fields The labels by which messages name them.
 * @property {{activity: string | null, error: string}} ranging
 * @property {Town | null} town
 * @property {{activity: string | null, error: string}} run
 * @property {{activity: string | null, error: string, best: {labels: string[], edges: number[]} | null}} search
 */

/**
 * What a click on the map does.
 * @typedef {object} Tool
 * @property {string} name
 * @property {string} hint
 * @property {string} [next] The hint for the second click.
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
 * @property {string[]} wanted The fields that would mend the last error.
 * @property {People} people Those of the map whose zone is being drawn.
 * @property {boolean} hasPeopleFile
 * @property {Tool | null} tool
 * @property {(tool: Tool | null) => void} setTool
 * @property {Point[]} corners The zone that is being drawn.
 * @property {(corners: Point[]) => void} setCorners
 * @property {(node: number) => void} showNode
 * @property {(from: Point) => number} bearingToTown
 */

export {};
