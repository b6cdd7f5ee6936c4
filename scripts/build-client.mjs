// Brings clients/node/dist up to date, with the root's TypeScript. The command line imports it.
import * as fs from 'node:fs';
import { createRequire } from 'node:module';
import { basename, join } from 'node:path';
import { filesIn, modified, root, write } from './files.mjs';

const require = createRequire(import.meta.url);
const [src, dist] = [join(root, 'clients/node/src'), join(root, 'clients/node/dist')];

// The schema is compiled in, so that the package reads no file of its own and can be bundled.
const [proto, schema] = [join(root, 'proto/queue.proto'), join(src, 'schema.generated.ts')];
if (modified(schema) < modified(proto)) {
  const json = JSON.stringify(require('protobufjs').loadSync(proto).toJSON());
  write(schema, `export const schema: object = ${json};\n`);
}

const sources = filesIn(src).filter((file) => file.endsWith('.ts'));
const outputOf = (file, extension) => join(dist, file.replace(/\.ts$/, extension));
for (const file of filesIn(dist)) {
  const source = file.replace(/\.(m?js|d\.m?ts)$/, '.ts');
  if (source !== file && !sources.includes(source)) fs.rmSync(join(dist, file), { force: true });
}

for (const file of sources.filter((name) => modified(outputOf(name, '.js')) < modified(join(src, name)))) {
  const ts = require('typescript');
  const code = fs.readFileSync(join(src, file), 'utf8');
  const options = { compilerOptions: { module: 'commonjs', target: 'es2023', strict: true }, fileName: file };
  write(outputOf(file, '.d.ts'), ts.transpileDeclaration(code, options).outputText);
  if (basename(file) === 'index.ts') {
    // ES modules get the same classes as CommonJS, so `instanceof` holds across the two.
    write(outputOf(file, '.mjs'), "export * from './index.js';\n");
    write(outputOf(file, '.d.mts'), "export * from './index.js';\n");
  }
  write(outputOf(file, '.js'), ts.transpileModule(code, options).outputText);
}
