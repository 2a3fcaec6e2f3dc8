// @ts-check
// The comment and the moved edges that wait for a verdict. They outlive the page, as verdicts do.

/** @import { Selection } from "./types.js" */
/** @typedef {{ selection?: Selection, comment?: string }} Draft */

/** @param {number} caseId */
const keyOf = (caseId) => `vfweb-draft:${document.body.dataset.user}:${caseId}`;

/**
 * @param {{ id: number, record: number }} one A case.
 * @returns {Draft}
 */
export function draftOf({ id, record }) {
  const { record: itsRecord, ...draft } = JSON.parse(localStorage.getItem(keyOf(id)) ?? "{}");
  // Another installation at the same address counts its cases from 1 too.
  return itsRecord === record ? draft : {};
}

/**
 * A part that is undefined is dropped.
 * @param {{ id: number, record: number }} one
 * @param {Draft} changes
 */
export function keepDraft(one, changes) {
  const draft = { ...draftOf(one), ...changes };
  if (draft.selection || draft.comment !== undefined) localStorage.setItem(keyOf(one.id), JSON.stringify({ ...draft, record: one.record }));
  else dropDraft(one);
}

/** @param {{ id: number }} one */
export const dropDraft = ({ id }) => localStorage.removeItem(keyOf(id));

/**
 * Such as "comment and edges", or "" if nothing waits.
 * @param {Draft} draft
 */
export const describeDraft = ({ comment, selection }) => [comment && "comment", selection && "edges"].filter(Boolean).join(" and ");
