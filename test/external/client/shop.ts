import { execFile } from 'node:child_process';
import { chmodSync, cpSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { promisify } from 'node:util';
import { cleanEnv, ROOT, tempDir } from '../../support';

async function npm(args: string[], cwd: string) {
  const inherited = Object.entries(cleanEnv()).filter(([name]) => !/^npm_config_.*prefix$/i.test(name));
  try {
    return (await promisify(execFile)('npm', args, { cwd, env: Object.fromEntries(inherited) })).stdout;
  } catch (error: any) {
    throw new Error(`${error.message}${error.stdout}`, { cause: error });
  }
}

/**
 * A copy of examples/shop with the client's tarball installed. Packing and unpacking the broker takes
 * a minute, so without its tarball the checkout is linked instead.
 */
export async function installShop(brokerTarball?: string): Promise<string> {
  const project = tempDir();
  chmodSync(project, 0o755);
  const filter = (path: string) => !['node_modules', 'dist'].includes(basename(path));
  cpSync(join(ROOT, 'examples/shop'), project, { recursive: true, filter });
  const [{ filename }] = JSON.parse(await npm(['pack', '--json', join(ROOT, 'clients/node')], project));
  const manifest = JSON.parse(readFileSync(join(project, 'package.json'), 'utf8'));
  manifest.dependencies['queueti-nest-client'] = `file:${filename}`;
  manifest.devDependencies['queueti-nest'] = brokerTarball && `file:${brokerTarball}`;
  writeFileSync(join(project, 'package.json'), JSON.stringify(manifest));
  await npm(['install', '--no-audit', '--no-fund', '--prefer-offline'], project);
  if (!brokerTarball) symlinkSync(ROOT, join(project, 'node_modules/queueti-nest'));
  return project;
}

export async function expectShopTestsToPass(project: string) {
  expect(await npm(['test'], project)).toMatch(/ pass [1-9]\d*\n. fail 0\n/);
}
