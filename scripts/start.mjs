// Runs the broker from a clone. The UI is built meanwhile, so that messages need not wait for it.
// package.json starts this with `exec`, or the shell would swallow signals; its fallback is for Windows.
import { spawn } from 'node:child_process';
import { setPriority } from 'node:os';
import { join } from 'node:path';
import { root } from './files.mjs';
import './setup.mjs';

const uiBuild = spawn(process.execPath, [join(root, 'scripts', 'build-ui.mjs')], {
  detached: true,
  stdio: ['ignore', 'ignore', 'pipe'],
});
setPriority(uiBuild.pid, 10);
let output = '';
uiBuild.stderr.on('data', (chunk) => (output += chunk));
uiBuild.on('close', (code) => {
  if (code) console.error(`${output}\nThe UI was not built; the broker works without it.`);
});
process.on('exit', () => {
  const running = uiBuild.exitCode === null && uiBuild.signalCode === null;
  if (running) process.kill(process.platform === 'win32' ? uiBuild.pid : -uiBuild.pid);
});

await import('../dist/main.js');
