export const QUEUE_MODE = '__QUEUE_MODE__';

/** Queen's name for a group. */
export function shownGroup(group: string): string {
  return group === '' ? QUEUE_MODE : group;
}
