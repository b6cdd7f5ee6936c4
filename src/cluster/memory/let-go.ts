/**
 * Takes the place of a finished entry's callback, in a Set or Map that entries pass through all the time.
 * V8 keeps such a collection's past entries until a full collection, and with them all that they can reach.
 */
export function letGo(): void {
  // Nothing is left to do.
}
