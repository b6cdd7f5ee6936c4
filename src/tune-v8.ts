import { setFlagsFromString } from 'node:v8';

const HEAP_FLAGS = [
  // By default a busy broker's heap may grow fourfold between collections, and keeps dead buffers alive.
  '--heap-growing-percent=75',
  // V8 can take messages in flight for long-lived objects, and then leaves all later ones to full collections.
  '--no-allocation-site-pretenuring',
  // Few young objects survive, and waking helper threads to move them costs more than it saves.
  '--no-parallel-scavenge',
];

/** Node 20 does not know all of these, and later versions have a middle tier of compiler that Node 22 lacks. */
const NODE_22_FLAGS = [
  // Code that runs once for each batch would otherwise stay slow for the first million messages.
  '--invocation-count-for-turbofan=300',
  '--minimum-invocations-after-ic-update=75',
  // That much more code is affordable to compile only with less inlining.
  '--max-inlined-bytecode-size=250',
  '--max-inlined-bytecode-size-cumulative=500',
  // When the broker falls idle, a second full collection frees next to nothing.
  '--memory-reducer-gc-count=1',
];

/** For a process that is only the broker. A flag given to `node` wins. */
export function tuneV8(): void {
  const given = new Set(process.execArgv.map(nameOf));
  const flags = process.versions.node.startsWith('22.') ? [...HEAP_FLAGS, ...NODE_22_FLAGS] : HEAP_FLAGS;
  for (const flag of flags) if (!given.has(nameOf(flag))) setFlagsFromString(flag);
}

function nameOf(flag: string): string {
  return flag.replaceAll('_', '-').replace(/^--(no-?)?|=.*/g, '');
}
