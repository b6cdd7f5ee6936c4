import { CronTime } from 'cron';
import { duration, type Parser } from './value-parsers';

export interface Schedule {
  nextAfter(time: Date): Date;
}

interface ScheduleOptions {
  /** Absent is the text's own, or else this machine's. */
  readonly zone?: string;
  /** Whether a field of seconds may come first. */
  readonly seconds?: boolean;
}

const NICKNAMES = new Map([
  ['@hourly', '0 * * * *'],
  ['@daily', '0 0 * * *'],
  ['@midnight', '0 0 * * *'],
  ['@weekly', '0 0 * * 0'],
  ['@monthly', '0 0 1 * *'],
  ['@yearly', '0 0 1 1 *'],
  ['@annually', '0 0 1 1 *'],
]);
const LENGTH_MAX = 500;
/** How far clocks go back, here or there. */
const SETBACKS_MS = [30, 60, 120].map((minutes) => minutes * 60_000);

/** Five cron fields, a nickname such as `@daily`, or `@every 90m`; `CRON_TZ=<zone>` may come first. */
export function parseSchedule(text: string, options: ScheduleOptions = {}): Schedule {
  try {
    if (text.length > LENGTH_MAX) throw new Error(`it is longer than ${LENGTH_MAX} characters`);
    const fields = text.trim().split(/\s+/);
    const zone = /^(?:CRON_)?TZ=(.+)$/.exec(fields[0])?.[1];
    if (zone && options.zone) throw new Error('its time zone is given apart from it');
    if (zone) fields.shift();
    const schedule =
      fields[0] === '@every' ? everyInterval(fields.slice(1).join(' ')) : cron(fields, { zone, ...options });
    // Some expressions are well formed and never come round, such as the 30th of February.
    schedule.nextAfter(new Date());
    return schedule;
  } catch (error) {
    const reason = (error as Error).message.split('\n')[0];
    throw new Error(`must be a cron schedule such as "0 2 * * *", "@daily" or "@every 1h" (${reason})`, {
      cause: error,
    });
  }
}

/** Counted from the epoch, so that every broker agrees on the next run and a restart does not put it off. */
function everyInterval(text: string): Schedule {
  const ms = duration('1s', '87600h')(text);
  return { nextAfter: (time) => new Date((Math.floor(time.getTime() / ms) + 1) * ms) };
}

function cron(fields: string[], { zone, seconds }: ScheduleOptions): Schedule {
  const expression = NICKNAMES.get(fields.join(' ')) ?? fields.join(' ').replaceAll('?', '*');
  const { length } = expression.split(' ');
  if (length !== 5 && !(seconds && length === 6)) {
    throw new Error(`it needs five fields${seconds ? ', or six with the seconds first' : ''}`);
  }
  const time = new CronTime(expression, zone);
  return { nextAfter: (after) => notBefore(after, time.getNextDateFrom(after, zone).toJSDate(), zone) };
}

/** When clocks go back, an hour comes twice, and the library can give a time in the first while we are in the second. */
function notBefore(after: Date, next: Date, timeZone: string | undefined): Date {
  if (next > after) return next;
  const shown = (time: Date): string => time.toLocaleString('en', { timeZone });
  const again = SETBACKS_MS.map((ms) => new Date(next.getTime() + ms)).find(
    (time) => shown(time) === shown(next),
  );
  if (!again || again <= after) throw new Error('it has no next time');
  return again;
}

/** Empty is no schedule. */
export const cronSchedule: Parser<string> = (value) => {
  if (value.trim()) parseSchedule(value);
  return value.trim();
};
