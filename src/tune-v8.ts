import { setFlagsFromString } from 'node:v8';

const HEAP_FLAGS = [
  // By default a busy broker's heap may grow fourfold between collections, and keeps dead buffers alive.
  '--heap-growing-percent=75',
  // V8 can take messages in flight for long-lived objects, and then leaves all later ones to full collections.
  '--no-allocation-site-pretenuring',
  // Few young objects survive, and waking helper threads to move them costs more than it saves.
  '--no-parallel-scavenge',
];

/** For a process that is only the broker. A flag given to `node` wins. */
export function tuneV8(): void {
  const given = new Set(process.execArgv.map(nameOf));
  for (const flag of HEAP_FLAGS) if (!given.has(nameOf(flag))) setFlagsFromString(flag);
}

function nameOf(flag: string): string {
  return flag.replaceAll('_', '-').replace(/^--(no-?)?|=.*/g, '');
}
