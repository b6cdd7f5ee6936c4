// Runs the fault harness from its TypeScript sources, which Node 20 cannot load by itself.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import './setup.mjs';

const require = createRequire(import.meta.url);
const ts = require('typescript');
const compilerOptions = { module: 'commonjs', target: 'ES2023' };
require.extensions['.ts'] = (module, file) =>
  module._compile(ts.transpile(readFileSync(file, 'utf8'), compilerOptions, file), file);
require('../test/chaos/main.ts');
