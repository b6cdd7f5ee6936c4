import { spawnSync } from 'node:child_process';
import { existsSync, lstatSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

const packagesIn = (lockFile) => JSON.parse(readFileSync(lockFile, 'utf8')).packages;

/** Runs npm in `folder`, unaffected by the options of an npm command that is running this script. */
export function npm(folder, args) {
  const inherited = /^npm_config_(global|location|prefix|local_prefix|omit|dry_run|json|package_lock)$/i;
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !inherited.test(name)));
  // Its output goes to standard error, which leaves standard output to the broker's log or to `npm pack`.
  const options = { cwd: folder, env, stdio: ['ignore', 2, 2], shell: process.platform === 'win32' };
  if (spawnSync('npm', args, options).status !== 0) {
    console.error(`npm ${args.join(' ')} failed in ${folder}`);
    process.exit(1);
  }
}

function isInstalled(folder) {
  const modules = join(folder, 'node_modules');
  // A link leads to an installation that something else looks after.
  if (lstatSync(modules, { throwIfNoEntry: false })?.isSymbolicLink()) return true;
  // npm writes this record last, so an interrupted installation has none.
  const record = join(modules, '.package-lock.json');
  if (!existsSync(record)) return false;
  const installed = packagesIn(record);
  return Object.entries(packagesIn(join(folder, 'package-lock.json'))).every(
    ([path, wanted]) => path === '' || wanted.optional || installed[path]?.version === wanted.version,
  );
}

export function installIfNeeded(folder) {
  if (isInstalled(folder)) return;
  console.error(`Installing dependencies in ${folder}`);
  npm(folder, ['ci', '--include=dev', '--ignore-scripts', '--prefer-offline', '--no-audit', '--no-fund']);
}
