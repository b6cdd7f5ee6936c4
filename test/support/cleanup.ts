const steps: (() => unknown)[] = [];

/** Runs `step` when the test file ends, before the steps that were added earlier. */
export function onCleanup(step: () => unknown) {
  steps.push(step);
}

export async function cleanUp() {
  for (const step of steps.splice(0).reverse()) await step();
}
