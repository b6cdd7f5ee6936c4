const { createHash } = require('node:crypto');
const { readFileSync } = require('node:fs');
const { join, relative, sep } = require('node:path');

const ROOT = join(__dirname, '../..');
const SRC = join(ROOT, 'src') + sep;
const VERSION = readFileSync(__filename, 'utf8') + require('typescript/package.json').version;

const compilerOptions = {
  module: 'commonjs',
  target: 'es2023',
  experimentalDecorators: true,
  emitDecoratorMetadata: true,
  inlineSourceMap: true,
};

module.exports = {
  getCacheKey: (source, path) => createHash('sha256').update(`${VERSION}${path}${source}`).digest('hex'),

  process(source, path) {
    // The global setup has built src/ already. See environment.js for requireOncePerWorker.
    if (path.startsWith(SRC)) {
      const built = join(ROOT, 'dist', relative(SRC, path)).replace(/\.ts$/, '.js');
      return {
        code: `module.exports = (globalThis.requireOncePerWorker ?? require)(${JSON.stringify(built)});`,
      };
    }
    // TypeScript takes a second to load, which a run with a warm cache is spared.
    const { outputText } = require('typescript').transpileModule(source, { compilerOptions, fileName: path });
    return { code: outputText };
  },
};
