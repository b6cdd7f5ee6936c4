/** An outage that begins this soon after a report of a full disk is put down to it. */
const SUSPICION_MS = 10 * 60_000;

interface Server {
  readonly host: string;
  readonly port: number;
}

const reports = new Map<string, { at: Date; down: boolean }>();
const keyOf = ({ host, port }: Server): string => `${host}:${port}`;

/** A server that cannot write its WAL says so once and stops. Later callers would learn only that it is gone. */
export function noteFullDisk(server: Server): void {
  reports.set(keyOf(server), { at: new Date(), down: false });
}

export function noteReachable(server: Server): void {
  const report = reports.get(keyOf(server));
  if (report) report.down = false;
}

/** What to add to the news that a server is away: its full disk, for as long as the outage lasts. */
export function causeOfOutage(server: Server): string {
  const report = reports.get(keyOf(server));
  if (!report) return '';
  report.down ||= Date.now() - report.at.getTime() < SUSPICION_MS;
  return report.down ? `; its disk was full at ${report.at.toISOString()}` : '';
}
