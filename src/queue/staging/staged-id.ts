const SHAPE = /^[0-7][\da-f]{7}-[\da-f]{4}-8[\da-f]{3}-9[\da-f]{3}-[\da-f]{12}$/i;

/** Where publishes by SQL wait while their topic does not exist. Their ids keep it, so they lead to no topic. */
export const NO_TOPIC = 0;

/** Null unless it is an id that `queueti.staged_id` makes. */
export function topicIdOfStaged(id: string | undefined): number | null {
  return id !== undefined && SHAPE.test(id) ? parseInt(id.slice(0, 8), 16) : null;
}
