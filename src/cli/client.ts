// The same path leads to the built client from src/cli and from dist/cli.
export * from '../../clients/node/dist';
