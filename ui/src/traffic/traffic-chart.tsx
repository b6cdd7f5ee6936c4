import type { ReactNode } from 'react';
import { Area, AreaChart, CartesianGrid, Tooltip, XAxis, YAxis } from 'recharts';
import { formatShort } from '../format/numbers';
import { formatTime } from '../format/times';
import { type Rate, SERIES } from './rates';

const AXIS = {
  tickLine: false,
  axisLine: false,
  tick: { fill: 'var(--mantine-color-dimmed)', fontSize: 12 },
};
const LINE_COLOR = 'var(--paper-border-color)';

function tickFormat(minutes: number): Intl.DateTimeFormat {
  const options: Intl.DateTimeFormatOptions = {
    weekday: minutes > 24 * 60 ? 'short' : undefined,
    hour: '2-digit',
    minute: '2-digit',
    second: minutes === 0 ? '2-digit' : undefined,
    hourCycle: 'h23',
  };
  return new Intl.DateTimeFormat(undefined, options);
}

export function TrafficChart({
  rates,
  height,
  minutes,
}: {
  rates: Rate[];
  height: number;
  minutes: number;
}): ReactNode {
  const ticks = tickFormat(minutes);
  return (
    <AreaChart
      responsive
      width="100%"
      height={height}
      data={rates}
      margin={{ top: 8, right: 8 }}
      aria-label="Messages a second over time"
    >
      <CartesianGrid vertical={false} stroke={LINE_COLOR} strokeDasharray="3 3" />
      <XAxis
        dataKey="atMs"
        tickFormatter={(atMs: number) => ticks.format(atMs)}
        minTickGap={48}
        tickMargin={8}
        {...AXIS}
      />
      <YAxis width={44} tickFormatter={formatShort} {...AXIS} />
      <Tooltip
        isAnimationActive={false}
        labelFormatter={(atMs) => formatTime(Number(atMs))}
        formatter={(rate) => `${formatShort(Number(rate))}/s`}
        itemStyle={{ color: 'inherit', padding: 0 }}
        contentStyle={{
          background: 'var(--mantine-color-body)',
          borderColor: LINE_COLOR,
          borderRadius: 8,
          fontSize: 12,
        }}
      />
      {SERIES.map(({ key, label, color }) => (
        <Area
          key={key}
          dataKey={key}
          name={label}
          type="monotone"
          dot={rates.length === 1}
          stroke={`var(--mantine-color-${color}-5)`}
          strokeWidth={2}
          fill={`var(--mantine-color-${color}-5)`}
          fillOpacity={0.08}
          isAnimationActive={false}
        />
      ))}
    </AreaChart>
  );
}
