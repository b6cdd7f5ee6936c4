import { closest } from 'fastest-levenshtein';

const SHOWN_LENGTH_MAX = 64;

/** As in `unknown key "maxRetries" in the body; the nearest known one is "max_retries"`. */
export function unknownName(kind: string, name: string, place: string, known: readonly string[]): string {
  const shown = name.slice(0, SHOWN_LENGTH_MAX);
  const start = `unknown ${kind} ${JSON.stringify(shown)} in ${place}`;
  if (known.length === 0) return `${start}, which takes none`;
  return `${start}; the nearest known one is "${nearest(shown, known)}"`;
}

/** By edit distance, `group` would be nearer to `count` than to `consumer_group`, so a part counts first. */
function nearest(name: string, known: readonly string[]): string {
  const letters = lettersOf(name);
  const all = known.map(lettersOf);
  const overlapping = all.filter((each) => letters.length > 2 && each.includes(letters));
  return known[all.indexOf(closest(letters, overlapping.length > 0 ? overlapping : all))];
}

function lettersOf(name: string): string {
  return name.toLowerCase().replace(/[^a-z\d]/g, '');
}
