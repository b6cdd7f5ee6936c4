import { setFlagsFromString } from 'node:v8';

/** By default a busy broker's heap may grow fourfold between collections, and keeps dead buffers alive. */
const GROWTH_PERCENT = 75;

/** For a process that is only the broker. A flag given to `node` wins. */
export function tuneHeap(): void {
  const given = process.execArgv.join(' ').replaceAll('_', '-');
  if (!given.includes('heap-growing-percent')) setFlagsFromString(`--heap-growing-percent=${GROWTH_PERCENT}`);
  // V8 can take messages in flight for long-lived objects, and then leaves all later ones to full collections.
  if (!given.includes('allocation-site-pretenuring')) setFlagsFromString('--no-allocation-site-pretenuring');
  // Few young objects survive, and waking helper threads to move them costs more than it saves.
  if (!given.includes('parallel-scavenge')) setFlagsFromString('--no-parallel-scavenge');
}
