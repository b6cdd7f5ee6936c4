import { Injectable } from '@nestjs/common';
import type { TrafficPoint } from '../../../stats/stats.types';
import { TrafficService } from '../../../stats/traffic.service';
import type { QueryDescriptions } from '../queen-controller.decorator';
import { type Fields, invalid } from '../wire/fields';
import { queryTime } from '../wire/query';
import { groupBy, rounded, sumOf } from './counts';

const MINUTE_MS = 60_000;
export const HOUR_MINUTES = 60;
export const DAY_MINUTES = 1440;
/** How long the counts of single minutes are kept. */
const FINE_HISTORY_MINUTES = 2 * DAY_MINUTES;
const POINTS_MAX = 3000;
const CHART_POINTS_MAX = 360;

export const INTERVALS = ['minute', 'hour', 'day', 'week', 'month'] as const;
export type Interval = (typeof INTERVALS)[number];

export const TIME_RANGE: QueryDescriptions = {
  from: ['string', 'An ISO 8601 time'],
  to: ['string', 'An ISO 8601 time; now by default'],
};

export interface TimeRange {
  readonly from: Date;
  readonly to: Date;
  readonly now: Date;
}

export interface Series extends TimeRange {
  readonly bucketMinutes: number;
  readonly points: readonly TrafficPoint[];
}

export interface Rates {
  readonly ingestedPerSecond: number;
  readonly processedPerSecond: number;
}

export type RecentPushes = Readonly<Record<'last_minute' | 'last_hour' | 'last_day', number>>;

export function ratesOf(points: readonly TrafficPoint[], seconds: number): Rates {
  return {
    ingestedPerSecond: rounded(sumOf(points, ({ published }) => published) / seconds),
    processedPerSecond: rounded(sumOf(points, ({ acked }) => acked) / seconds),
  };
}

/** The counts that all brokers keep for each minute, in the buckets that Queen's routes show. */
@Injectable()
export class Throughput {
  constructor(private readonly traffic: TrafficService) {}

  /** By the database's clock, which the counts go by. */
  async now(): Promise<Date> {
    return (await this.traffic.totals([])).at;
  }

  async rangeOf(query: Fields, defaultMinutes: number): Promise<TimeRange> {
    const [from, to] = [queryTime(query, 'from'), queryTime(query, 'to')];
    if (from && to && from > to) throw invalid('from is later than to');
    const now = await this.now();
    const end = to && to < now ? to : now;
    return { from: from ?? minutesBefore(end, defaultMinutes), to: end, now };
  }

  /** Over this minute and the one before. */
  async rates(topics: readonly string[] | undefined, now: Date): Promise<Rates> {
    const points = await this.traffic.series({
      topics,
      from: minutesBefore(now, 1),
      to: now,
      bucketMinutes: 1,
    });
    return ratesOf(points, (now.getTime() - points[0].at.getTime()) / 1000);
  }

  /** Each period is widened to whole minutes. */
  async recentPushes(topic: string): Promise<RecentPushes> {
    const to = await this.now();
    const points = await this.traffic.series({
      topics: [topic],
      from: minutesBefore(to, DAY_MINUTES),
      to,
      bucketMinutes: 1,
    });
    const since = (minutes: number): number =>
      sumOf(points.slice(-minutes - 1), ({ published }) => published);
    return { last_minute: since(1), last_hour: since(HOUR_MINUTES), last_day: since(DAY_MINUTES) };
  }

  /** In the smallest buckets that suit a chart. */
  chart(topics: readonly string[], range: TimeRange): Promise<Series> {
    const minutes = (range.to.getTime() - range.from.getTime()) / MINUTE_MS;
    const fine = range.from >= minutesBefore(range.now, FINE_HISTORY_MINUTES) ? [1, 5, 15] : [];
    const fitting = [...fine, HOUR_MINUTES, 6 * HOUR_MINUTES].find(
      (size) => minutes / size <= CHART_POINTS_MAX,
    );
    return this.series(topics, range, fitting ?? DAY_MINUTES);
  }

  async pushesBy(interval: Interval, topics: readonly string[], range: TimeRange): Promise<object> {
    const bucketMinutes = interval === 'minute' ? 1 : interval === 'hour' ? HOUR_MINUTES : DAY_MINUTES;
    const { points, from, to } = await this.series(topics, range, bucketMinutes);
    const dataPoints = [...groupBy(points, ({ at }) => startOf(interval, at))].map(
      ([timestamp, members]) => ({
        timestamp,
        messages: sumOf(members, ({ published }) => published),
      }),
    );
    return { dataPoints, interval, from, to };
  }

  /** A range with too many buckets loses its oldest ones, which lie before all that is kept. */
  private async series(topics: readonly string[], range: TimeRange, bucketMinutes: number): Promise<Series> {
    const earliest = minutesBefore(range.to, POINTS_MAX * bucketMinutes);
    const from = range.from > earliest ? range.from : earliest;
    const points = await this.traffic.series({ topics, from, to: range.to, bucketMinutes });
    return { ...range, from, bucketMinutes, points };
  }
}

function minutesBefore(time: Date, minutes: number): Date {
  return new Date(time.getTime() - minutes * MINUTE_MS);
}

/** Of the week or month that holds a day. Weeks start on Monday. */
function startOf(interval: Interval, bucket: Date): string {
  const start = new Date(bucket);
  if (interval === 'week') start.setUTCDate(start.getUTCDate() - ((start.getUTCDay() + 6) % 7));
  if (interval === 'month') start.setUTCDate(1);
  return start.toISOString();
}
