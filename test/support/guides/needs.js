import { copyFileSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { PROXIES } from '../deploy/proxies.js';
import { run } from '../deploy/run.js';
import { startS3 } from '../s3.js';
import { ONE_WORKER, scratch, startWeir } from '../weir.js';

/** Sets up what a guide says that its reader needs. A guide that is not here needs only the demo library. */
export const NEEDS = {
  'quick-start.md': ({ home }) => mkdirSync(join(home, 'Videos')),
  's3-uploads.md': bucket,
  'nas.md': share,
  'production.md': serviceBehindNginx,
};

async function bucket({ env, replacements, addCommand }) {
  const s3 = await startS3();
  onTestFinished(() => void s3.stop());
  env.AWS_ENDPOINT_URL = s3.env.AWS_ENDPOINT_URL;
  Object.assign(replacements, { 'my-uploads': 'films', YOUR_KEY_ID: 'S3RVER', YOUR_SECRET: 'S3RVER' });
  // In place of AWS's command, which is large. S3rver takes writes that are not signed.
  addCommand(
    'aws',
    `url="$AWS_ENDPOINT_URL/\${*: -1}"; url="\${url/s3:\\/\\//}"
    case "$1 $2" in
      's3 cp') curl -fsS --upload-file "\${*: -2:1}" "$url" ;;
      's3 rm') curl -fsS --request DELETE "$url" ;;
      *) exit 1 ;;
    esac`,
  );
}

async function share({ replacements }) {
  const folder = scratch();
  replacements['/mnt/nas/video'] = folder;
  for (const name of ['Films', 'Private']) {
    mkdirSync(join(folder, name));
  }
  const film = join(folder, 'Films/Holiday.mkv');
  await run('ffmpeg', ['-f', 'lavfi', '-i', 'testsrc2=s=320x240:d=2', '-c:v', 'mpeg4', film]);
  copyFileSync(film, join(folder, 'Private/Diary.mkv'));
  writeFileSync(join(folder, 'Films/Holiday.de.srt'), '1\n00:00:00,000 --> 00:00:01,000\nHallo\n');
}

/** Weir with the settings that the page writes to /etc, and nginx with the file that it installs. */
async function serviceBehindNginx({ home, env, replacements, localize }, markdown) {
  const [library, logs, cacheDir] = [scratch(), scratch(), scratch()];
  copyFileSync(join(home, '.cache/weir/demo/Phone/Portrait.mp4'), join(library, 'film.mp4'));
  Object.assign(replacements, { '/srv/videos': library, '/var/log/weir': logs, '/var/cache/weir': cacheDir });
  const settings = [...markdown.matchAll(/printf '(.+)' \| sudo tee (?:-a )?\/etc\/weir\.yaml/g)];
  const file = join(home, 'weir.yaml');
  writeFileSync(file, localize(settings.map(([, lines]) => lines.replaceAll('\\n', '\n')).join('')));
  const weir = await startWeir(undefined, {
    args: ['--config', file],
    env: { ...ONE_WORKER, WEIR_SIGNING_KEY: 'k'.repeat(64) },
    cacheDir,
  });
  onTestFinished(() => weir.stop());
  env.WEIR_PORT = new URL(weir.url).port;
  const nginx = await PROXIES.nginx(env.WEIR_PORT);
  onTestFinished(nginx.stop);
  Object.assign(replacements, {
    8080: env.WEIR_PORT,
    'https://video.example.org': nginx.url,
    'sudo weir': 'weir',
    'sudo grep': 'grep',
  });
  // The test's certificate is self-signed.
  writeFileSync(join(home, '.curlrc'), 'insecure\n');
}
