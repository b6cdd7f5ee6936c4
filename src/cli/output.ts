export interface OutputOptions {
  readonly json?: boolean;
}

export type Cell = string | number;

const UNITS = [
  ['d', 86_400],
  ['h', 3600],
  ['m', 60],
] as const;

/** Names and payloads are other people's text, and must not steer the terminal. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, (character) =>
    character === '\n' ? '\\n' : `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** The result goes to standard output, as one line of JSON or as text. */
export function printResult({ json }: OutputOptions, value: unknown, text: () => string): void {
  process.stdout.write(`${json ? JSON.stringify(value) : text()}\n`);
}

/** Everything else goes to standard error. */
export function remark(text: string): void {
  process.stderr.write(`${printable(text)}\n`);
}

export function excerpt(text: string, length = 48): string {
  return text.length > length ? `${text.slice(0, length - 1)}…` : text;
}

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;
}

export function age(seconds: number): string {
  const [unit, size] = UNITS.find(([, length]) => seconds >= 2 * length) ?? ['s', 1];
  return `${Math.floor(seconds / size)}${unit}`;
}

/** Columns of numbers are aligned to the right. */
export function table(header: readonly string[], rows: readonly (readonly Cell[])[]): string {
  const lines = [header, ...rows].map((row) => row.map((cell) => printable(String(cell))));
  const columns = header.map((_, column) => ({
    width: lines.reduce((widest, line) => Math.max(widest, line[column].length), 0),
    numeric: rows.some((row) => typeof row[column] === 'number'),
  }));
  const pad = (cell: string, at: number): string =>
    columns[at].numeric ? cell.padStart(columns[at].width) : cell.padEnd(columns[at].width);
  return lines.map((line) => line.map(pad).join('  ').trimEnd()).join('\n');
}

/** One line that is rewritten on a terminal, and an occasional line elsewhere. A short run shows none. */
export class Progress {
  private readonly intervalMs = process.stderr.isTTY ? 200 : 2000;
  private readonly startedAt = performance.now();
  private shownAt = this.startedAt;

  show(text: (seconds: number) => string): void {
    const now = performance.now();
    if (now - this.shownAt < this.intervalMs) return;
    this.shownAt = now;
    const line = text((now - this.startedAt) / 1000);
    process.stderr.write(process.stderr.isTTY ? `\r\x1b[K${line}` : `${line}\n`);
  }

  clear(): void {
    if (process.stderr.isTTY && this.shownAt > this.startedAt) process.stderr.write('\r\x1b[K');
  }
}
