import type { MessageOrigin } from '../queue.types';

/** The id that a publish returned, if the message that has this origin is not that one itself. */
export function firstIdIn(origin: MessageOrigin | null | undefined): string | undefined {
  return origin?.stagedId ?? origin?.originalId;
}
