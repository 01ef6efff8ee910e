// Questions about a sentence's tree, which is a list of constituents in preorder.

/** The position of the constituent above, or -1 at the top level. */
export const parentOf = ({ constituents }, at) =>
  constituents.findLastIndex((each, before) => before < at && each.end > constituents[at].start);

/** A constituent cannot reach past its parent. */
export const furthestEnd = (sentence, at) =>
  sentence.constituents[parentOf(sentence, at)]?.end ?? sentence.words.length;

export const tagOf = ({ constituents }, word) =>
  constituents.findIndex((each) => each.is_tag && each.start === word);

export const doubtfulPositions = ({ constituents, validated }, thresholdPercent) =>
  [...constituents.keys()].filter(
    (at) => at >= validated && constituents[at].confidence * 100 < thresholdPercent,
  );

/** The positions in `after` of constituents that `before` lacks. A unary chain may repeat one. */
export function changedPositions(before, after) {
  const identity = ({ label, start, end, is_tag }) => `${label} ${start} ${end} ${is_tag}`;
  const unmatched = before.constituents.map(identity);
  const changed = new Set();
  after.constituents.forEach((constituent, at) => {
    const match = unmatched.indexOf(identity(constituent));
    if (match < 0) changed.add(at);
    else unmatched.splice(match, 1);
  });
  return changed;
}
