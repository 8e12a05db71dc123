// npm runs scripts in the checkout's root. Relative paths should start where the command was typed.
process.chdir(process.env.INIT_CWD ?? '.');
await import('../dist/cli/main.js');
