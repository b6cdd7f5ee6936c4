// The test broker's process. Its arguments are the broker's entry point and its throw-away folder.
import { rmSync } from 'node:fs';
import { createRequire } from 'node:module';

const [main, directory] = process.argv.splice(2);

// However the test's process ends, its end of the pipe closes.
process.stdin.on('close', () => process.kill(process.pid, 'SIGTERM')).resume();
// Nobody reads the log after that.
for (const output of [process.stdout, process.stderr]) output.on('error', () => undefined);
process.on('exit', () => rmSync(directory, { recursive: true, force: true }));

createRequire(main)(main);
