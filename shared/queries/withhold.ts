/**
 * Which groups of rows to hold back: the small or exposed ones, and then the next smallest until together they are
 * large enough and more than one. The totals are known, so subtraction gives the sum of all that is held back.
 */
export function heldBack(
  counts: readonly number[],
  leastRows: number,
  isExposed = (_group: number) => false,
): number[] {
  const bySize = [...counts.keys()].filter((group) => counts[group] > 0).sort((a, b) => counts[a] - counts[b]);
  const held = new Set(bySize.filter((group) => counts[group] < leastRows || isExposed(group)));
  let rows = [...held].reduce((total, group) => total + counts[group], 0);
  for (const group of held.size > 0 ? bySize.filter((other) => !held.has(other)) : []) {
    if (rows >= leastRows && held.size > 1) break;
    held.add(group);
    rows += counts[group];
  }
  return [...held];
}
