import { createTheme, type CSSVariablesResolver } from '@mantine/core';

const CLOSE = { closeButtonProps: { 'aria-label': 'Close' } };

export const theme = createTheme({
  primaryColor: 'indigo',
  primaryShade: { light: 7, dark: 7 },
  defaultRadius: 'md',
  fontFamily: '"Inter Variable", system-ui, sans-serif',
  headings: {
    fontWeight: '650',
    sizes: { h1: { fontSize: '1.5rem' }, h2: { fontSize: '1rem' }, h3: { fontSize: '0.875rem' } },
  },
  respectReducedMotion: true,
  cursorType: 'pointer',
  colors: {
    dark: [
      '#e3e6ee',
      '#c2c7d4',
      '#9aa1b3',
      '#6d7488',
      '#333949',
      '#2a2f3d',
      '#20242f',
      '#181b24',
      '#12141b',
      '#0d0f14',
    ],
  },
  components: {
    Badge: { defaultProps: { variant: 'light', radius: 'sm', tt: 'none', fw: 600 } },
    Drawer: { defaultProps: { ...CLOSE, position: 'right', size: 'xl' } },
    Modal: { defaultProps: { ...CLOSE, centered: true } },
    Notification: { defaultProps: { ...CLOSE, withBorder: true } },
    Table: { defaultProps: { verticalSpacing: 'xs', horizontalSpacing: 'md' } },
    Tooltip: { defaultProps: { events: { hover: true, focus: true, touch: false }, openDelay: 200 } },
  },
});

/** Coloured text on a faint ground, so that red still reads as red on a dark page. */
function darkTints(color: string): [string, string][] {
  const name = `--mantine-color-${color}`;
  const ground = (percent: number): string =>
    `color-mix(in srgb, var(${name}-6) ${percent}%, var(--mantine-color-dark-7))`;
  return [
    [`${name}-light`, ground(18)],
    [`${name}-light-hover`, ground(26)],
    [`${name}-light-color`, `var(${name}-3)`],
  ];
}

/** Mantine's own shades of these fall short of WCAG AA contrast. */
export const cssVariables: CSSVariablesResolver = () => ({
  variables: {},
  light: {
    '--page-background': '#f6f7fa',
    '--mantine-color-text': '#1a1d27',
    '--mantine-color-dimmed': '#5c6475',
    '--mantine-color-placeholder': '#6f7686',
    '--mantine-color-error': '#c92a2a',
    '--mantine-color-red-text': '#c92a2a',
    '--mantine-color-red-filled': '#c92a2a',
    '--mantine-color-red-filled-hover': '#b02525',
    '--mantine-color-red-light-color': '#a61e1e',
    '--mantine-color-orange-text': '#b43c0b',
    '--mantine-color-orange-light-color': '#9a3412',
    '--mantine-color-teal-light-color': '#066649',
    '--mantine-color-teal-text': '#087f5b',
    '--mantine-color-blue-light-color': '#145591',
    '--mantine-color-anchor': '#3b5bdb',
  },
  dark: {
    ...Object.fromEntries(['indigo', 'cyan', 'teal', 'orange', 'red'].flatMap(darkTints)),
    '--page-background': 'var(--mantine-color-dark-8)',
    '--mantine-color-placeholder': '#8b92a5',
    '--mantine-color-error': '#ff8787',
    '--mantine-color-red-filled': '#c92a2a',
    '--mantine-color-red-filled-hover': '#b02525',
    '--mantine-color-anchor': '#91a7ff',
  },
});
