// The connection to beamd.

// The server sends something every second, so a longer silence is a dead connection.
const silenceMs = 4000;

export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export const token = {
  get: () => sessionStorage.getItem('token'),
  set: (value) => sessionStorage.setItem('token', value),
};

async function request(path, options) {
  const headers = token.get() ? { Authorization: `Bearer ${token.get()}` } : {};
  const response = await fetch(`api/v1/${path}`, { headers, signal: AbortSignal.timeout(15000), ...options });
  if (!response.ok) {
    const body = await response.json().catch(() => ({ error: response.statusText }));
    throw new Refusal(response.status, body.error);
  }
  return response;
}

export const get = async (path) => (await request(path)).json();

export const post = async (path, body = {}) => (await request(path, { method: 'POST', body: JSON.stringify(body) })).json();

// follow passes each event to its handler until the stream fails or the controller aborts it.
// It reads with fetch because EventSource cannot send a token.
export async function follow(controller, handlers) {
  const watch = () => setTimeout(() => controller.abort(), silenceMs);
  let watchdog = watch();
  try {
    const response = await request('events?history=true', { signal: controller.signal });
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    handlers.open();
    let pending = '';
    for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
      clearTimeout(watchdog);
      watchdog = watch();
      const events = (pending + chunk.value).split('\n\n');
      pending = events.pop();
      for (const event of events) {
        const [name, data] = event.split('\n').map((line) => line.slice(line.indexOf(' ') + 1));
        handlers[name]?.(JSON.parse(data));
      }
    }
  } finally {
    clearTimeout(watchdog);
    controller.abort();
  }
}
