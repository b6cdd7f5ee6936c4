// Installs and builds the web UI, unless ui/dist is newer than its sources.
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { filesIn, modified, root } from './files.mjs';
import { installIfNeeded, npm } from './install.mjs';

const ui = join(root, 'ui');
const sources = readdirSync(ui)
  .filter((name) => name !== 'dist' && name !== 'node_modules')
  .map((name) => join(ui, name))
  .flatMap((path) => (statSync(path).isDirectory() ? filesIn(path).map((file) => join(path, file)) : path));

if (modified(join(ui, 'dist', 'index.html')) < Math.max(...sources.map(modified))) {
  installIfNeeded(ui);
  // Otherwise a build that the tests start would bundle React's slow development version.
  process.env.NODE_ENV = 'production';
  npm(ui, ['run', '--silent', 'build']);
}
