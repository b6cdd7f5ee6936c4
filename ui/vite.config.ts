import react from '@vitejs/plugin-react';
import { defineConfig } from 'vite';

const broker = process.env.QUEUETI_URL ?? 'http://127.0.0.1:8080';

export default defineConfig({
  plugins: [react()],
  // The broker puts its base path in place of the dot.
  base: './',
  // The broker replaces this with a fresh nonce in every reply.
  html: { cspNonce: '__CSP_NONCE__' },
  // The content security policy allows no data: URLs, so no asset may be inlined.
  build: { assetsInlineLimit: 0, chunkSizeWarningLimit: 1000, reportCompressedSize: false },
  server: { proxy: { '/api': broker, '/docs': broker } },
});
