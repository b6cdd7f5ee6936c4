const dateTime = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium', timeStyle: 'long' });

export const formatTime = (time: string | number): string => dateTime.format(new Date(time));

function partsOf(ms: number): (readonly [amount: number, unit: string])[] {
  const seconds = Math.floor(ms / 1000);
  return [
    [Math.floor(seconds / 86_400), 'd'],
    [Math.floor(seconds / 3600) % 24, 'h'],
    [Math.floor(seconds / 60) % 60, 'm'],
    [seconds % 60, 's'],
  ];
}

const spell = (parts: ReturnType<typeof partsOf>): string =>
  parts
    .filter(([amount]) => amount > 0)
    .map((part) => part.join(''))
    .join(' ');

/** Its largest units, as in "3h 20m". */
export function formatDuration(ms: number, units = 2): string {
  const parts = partsOf(Math.max(ms, 0));
  const first = parts.findIndex(([amount]) => amount > 0);
  return first < 0 ? '<1s' : spell(parts.slice(first, first + units));
}

/** All its units, as a duration field takes them. */
export const formatExactDuration = (ms: number): string => spell([...partsOf(ms), [ms % 1000, 'ms']]) || '0';

export function formatRelative(time: string, nowMs: number): string {
  const agoMs = nowMs - Date.parse(time);
  if (Math.abs(agoMs) < 2000) return 'just now';
  return agoMs > 0 ? `${formatDuration(agoMs, 1)} ago` : `in ${formatDuration(-agoMs)}`;
}

/** From the value of a `datetime-local` input. */
export const toIsoTime = (local: string): string => new Date(local).toISOString();
