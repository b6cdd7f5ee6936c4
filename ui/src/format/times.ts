const dateTime = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium', timeStyle: 'long' });

export const formatTime = (time: string | number): string => dateTime.format(new Date(time));

/** Its largest units, as in "3h 20m". */
export function formatDuration(ms: number, units = 2): string {
  const seconds = Math.floor(Math.max(ms, 0) / 1000);
  const parts = [
    [Math.floor(seconds / 86_400), 'd'],
    [Math.floor(seconds / 3600) % 24, 'h'],
    [Math.floor(seconds / 60) % 60, 'm'],
    [seconds % 60, 's'],
  ] as const;
  const first = parts.findIndex(([amount]) => amount > 0);
  if (first < 0) return '<1s';
  return parts
    .slice(first, first + units)
    .filter(([amount]) => amount > 0)
    .map((part) => part.join(''))
    .join(' ');
}

export function formatRelative(time: string, nowMs: number): string {
  const agoMs = nowMs - Date.parse(time);
  if (Math.abs(agoMs) < 2000) return 'just now';
  return agoMs > 0 ? `${formatDuration(agoMs, 1)} ago` : `in ${formatDuration(-agoMs)}`;
}

/** From the value of a `datetime-local` input. */
export const toIsoTime = (local: string): string => new Date(local).toISOString();
