// @ts-check
// The shapes of what the server sends and of what the screen shows, for the type checker.

/**
 * @typedef {object} Trace True samples, or else a min/max envelope. NaN marks missing signal.
 * @property {number} start_s
 * @property {number} step_s
 * @property {Float32Array} [values]
 * @property {Float32Array} [low]
 * @property {Float32Array} [high]
 */

/** @typedef {{ start_s: number, step_s: number, marks: string }} Lane */
/** @typedef {{ start_s: number, end_s: number, label: string }} Interval */
/** @typedef {{ index: number, name: string, kind: string, unit: string, fs: number, least_span: number, is_default: boolean }} Signal */
/** @typedef {{ id: number, record: number, channel: number, start_s: number, end_s: number, kind: string, state: string, my_verdict: number | null, event: ListedEvent | null }} Case */
/** @typedef {{ time_s: number, end_s: number | null, text: string }} ListedEvent */
/** @typedef {{ id: string, text: string, choices: { value: string, text: string, key: string, label: string }[] }} Question */
/** @typedef {import("../outbox_machine.js").Revision & { case: number | null }} Annotation */
/** @typedef {Case & { annotations: Annotation[], revision: number | null, questions: Question[], may_judge: boolean, may_decide: boolean }} CaseInFull */
/** @typedef {{ start: number, end: number }} Span */
/** @typedef {Span & { isMark?: boolean, isFixed?: boolean }} Selection */

/**
 * @typedef {object} Overview
 * @property {number} id
 * @property {number} duration_s
 * @property {{ date: string | null, seconds: number } | null} clock
 * @property {{ name: string, index: number }[]} leads
 * @property {Signal[]} signals
 * @property {{ intervals: Interval[] } | null} reference
 * @property {Case[]} cases
 */

/**
 * @typedef {object} View
 * @property {number} record
 * @property {number | null} run
 * @property {number} channel The picked lead, counted among the leads.
 * @property {number} start
 * @property {number} width In seconds.
 * @property {number | null} speed In mm/s, unless the view is zoomed freely.
 * @property {number} gain In multiples of 10 mm/mV.
 * @property {number} cursor
 * @property {number | null} rows Seconds a row, in the full-disclosure view.
 * @property {number | null} case
 * @property {string | null} plot
 * @property {string | null} lanes
 * @property {string | null} alone
 */

/**
 * @typedef {object} Row Where a signal lies on the paper, in pixels from the top.
 * @property {Signal} signal
 * @property {number} top
 * @property {number} bottom
 * @property {number} baseline
 * @property {number} level The value that is drawn at the baseline.
 * @property {number} scale Pixels for one of the signal's unit.
 */

/** @typedef {Row & { line: { x: ArrayLike<number>, y: ArrayLike<number> } }} DrawnRow With its times and values. */

/** @typedef {(name: string) => any} Plot Finds a Bokeh model of one figure by its name. */

export {};
