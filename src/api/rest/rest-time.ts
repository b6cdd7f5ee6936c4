/** RFC 3339 in whole seconds, as queue-ti writes times. */
export function restTime(time: Date): string {
  return time.toISOString().replace(/\.\d+Z$/, 'Z');
}
