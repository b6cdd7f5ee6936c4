/** The group of consumers that name none. */
export const PLAIN_GROUP = '';

const PLAIN_GROUP_ALIASES = new Set(['default', '__QUEUE_MODE__']);

export function normalizeGroupName(name: string | null | undefined): string {
  return !name || PLAIN_GROUP_ALIASES.has(name) ? PLAIN_GROUP : name;
}
