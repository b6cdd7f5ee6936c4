import { useQuery, type UseQueryResult } from '@tanstack/react-query';
import { api, dataOf } from '../api/client';
import { REFRESH_MS } from '../api/queries';
import type { Throughput, Traffic } from '../api/types';
import type { Figure } from '../components/figures';
import { formatShort } from '../format/numbers';
import { type Rate, ratesOfBuckets, ratesOfReadings } from './rates';

const READING_EVERY_MS = 2000;
const READINGS_KEPT_MS = 5 * 60_000;

function readThroughput(topic: string | undefined, minutes: number): Promise<Throughput> {
  return dataOf(api.GET('/api/throughput', { params: { query: { topic, minutes } } }));
}

/** Collected while the page is open. They start with the present minute's average. */
export function useLiveRates(topic: string | undefined): UseQueryResult<Rate[]> {
  return useQuery({
    queryKey: ['live-rates', topic],
    queryFn: async ({ client, queryKey }) => {
      const latest = await readThroughput(topic, 2);
      const sinceMs = Date.parse(latest.totals.at) - READINGS_KEPT_MS;
      const earlier = client.getQueryData<{ readings: Traffic[] }>(queryKey)?.readings ?? [];
      return { latest, readings: [...earlier.filter(({ at }) => Date.parse(at) > sinceMs), latest.totals] };
    },
    select: ({ latest, readings }) => {
      const rates = ratesOfReadings(readings);
      const atMs = Date.parse(latest.totals.at);
      return rates.length > 0
        ? rates
        : ratesOfBuckets(latest)
            .slice(-1)
            .map((rate) => ({ ...rate, atMs }));
    },
    refetchInterval: READING_EVERY_MS,
  });
}

export function usePastRates(topic: string | undefined, minutes: number): UseQueryResult<Rate[]> {
  return useQuery({
    queryKey: ['past-rates', topic, minutes],
    queryFn: () => readThroughput(topic, minutes),
    select: ratesOfBuckets,
    enabled: minutes > 0,
    refetchInterval: minutes > 60 ? 60_000 : REFRESH_MS,
  });
}

export function useRateFigures(topic?: string): Figure[] {
  const rate = useLiveRates(topic).data?.at(-1);
  return [
    { label: 'Messages in', value: rate ? `${formatShort(rate.published)}/s` : '–', note: 'published' },
    {
      label: 'Messages out',
      value: rate ? `${formatShort(rate.acked)}/s` : '–',
      note: 'acked, over all groups',
    },
  ];
}
