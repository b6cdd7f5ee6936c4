#!/usr/bin/env node
import { startTracing } from './observability/tracing';

// Each is loaded only when needed: the server takes a second to load, which no client command should wait for.
if (process.argv.length <= 2) {
  void startTracing()
    .then(() => import('./serve.js'))
    .then(({ serve }) => serve());
} else void import('./cli/program.js').then(({ run }) => run(process.argv));
