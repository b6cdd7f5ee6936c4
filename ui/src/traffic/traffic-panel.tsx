import { Box, SegmentedControl, Stack } from '@mantine/core';
import { lazy, type ReactNode, Suspense } from 'react';
import { Legend } from '../components/legend';
import { Loaded } from '../components/loaded';
import { Panel } from '../components/panel';
import { useUrlState } from '../components/use-url-state';
import { SERIES } from './rates';
import { useLiveRates, usePastRates } from './use-rates';

// The chart library is a third of the app, and most pages do without it.
const TrafficChart = lazy(async () => ({ default: (await import('./traffic-chart')).TrafficChart }));

const MINUTES_BY_RANGE = new Map([
  ['Live', 0],
  ['15m', 15],
  ['1h', 60],
  ['24h', 24 * 60],
  ['7d', 7 * 24 * 60],
]);

export function TrafficPanel({ topic, height }: { topic?: string; height: number }): ReactNode {
  const [url, setUrl] = useUrlState('range');
  const range = MINUTES_BY_RANGE.has(url.range) ? url.range : '15m';
  const minutes = MINUTES_BY_RANGE.get(range) ?? 0;
  const live = useLiveRates(topic);
  const past = usePastRates(topic, minutes);
  return (
    <Panel
      title="Throughput"
      description="Messages a second"
      actions={
        <SegmentedControl
          size="xs"
          aria-label="Time range"
          data={[...MINUTES_BY_RANGE.keys()]}
          value={range}
          onChange={(next) => setUrl({ range: next }, { replace: true })}
        />
      }
    >
      <Stack gap="xs">
        <Box mih={height}>
          <Loaded query={minutes === 0 ? live : past}>
            {(rates) => (
              <Suspense>
                <TrafficChart rates={rates} height={height} minutes={minutes} />
              </Suspense>
            )}
          </Loaded>
        </Box>
        <Legend entries={SERIES} />
      </Stack>
    </Panel>
  );
}
