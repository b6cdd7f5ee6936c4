// Brings dist/ up to date with src/. It only transpiles, which is quick; `npm run typecheck` checks types.
import * as fs from 'node:fs';
import { createRequire } from 'node:module';
import { basename, dirname, join, relative } from 'node:path';
import './build-client.mjs';
import { filesIn, modified, root, write } from './files.mjs';

const [src, dist] = [join(root, 'src'), join(root, 'dist')];
const outputOf = (source) => source.replace(/\.ts$/, '.js');

const sources = filesIn(src).filter((file) => /(?<!\.d)\.ts$|\.sql$/.test(file));
const outputs = new Set(sources.map(outputOf));
for (const file of filesIn(dist)) {
  const output = file.replace(/\.map$/, '');
  if (/\.(js|sql)$/.test(output) && !outputs.has(output)) fs.rmSync(join(dist, file), { force: true });
}

const configModified = modified(join(root, 'tsconfig.json'));
const stale = sources.filter(
  (file) => modified(join(dist, outputOf(file))) < Math.max(modified(join(src, file)), configModified),
);
for (const file of stale.filter((name) => name.endsWith('.sql'))) {
  write(join(dist, file), fs.readFileSync(join(src, file)));
}

const staleCode = stale.filter((name) => name.endsWith('.ts'));
if (staleCode.length > 0) {
  const ts = createRequire(import.meta.url)('typescript');
  const { config } = ts.readConfigFile(join(root, 'tsconfig.json'), ts.sys.readFile);
  const compilerOptions = { ...config.compilerOptions, module: 'commonjs', moduleResolution: 'bundler' };
  for (const file of staleCode) {
    const [source, output] = [join(src, file), join(dist, outputOf(file))];
    const code = fs.readFileSync(source, 'utf8');
    const result = ts.transpileModule(code, { compilerOptions, fileName: basename(file) });
    const map = { ...JSON.parse(result.sourceMapText), sources: [relative(dirname(output), source)] };
    write(`${output}.map`, JSON.stringify(map));
    write(output, result.outputText, code.startsWith('#!') ? 0o755 : 0o644);
  }
}
