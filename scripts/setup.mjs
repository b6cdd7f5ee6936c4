// Installs and builds the broker, as far as that is still to be done.
import { root } from './files.mjs';
import { installIfNeeded } from './install.mjs';

const [major, minor] = process.versions.node.split('.').map(Number);
if (major < 20 || (major === 20 && minor < 19)) {
  console.error(`Node 20.19 or newer is needed, but this is ${process.versions.node}`);
  process.exit(1);
}

installIfNeeded(root);
await import('./build.mjs');
