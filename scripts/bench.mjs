// Runs the benchmark on the Node 22 that its peers need, which is installed under bench/ alone.
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { root } from './files.mjs';
import { installIfNeeded, npm } from './install.mjs';
import './setup.mjs';

const bench = join(root, 'bench');
const node = join(bench, 'node_modules/node/bin/node');
installIfNeeded(bench);
if (!existsSync(node)) npm(bench, ['rebuild', 'node']);

const args = ['--no-warnings', join(bench, 'src/main.ts'), ...process.argv.slice(2)];
process.exit(spawnSync(node, args, { stdio: 'inherit' }).status ?? 1);
