// The one connection to emgtl, which is opened again if it breaks.

let socket;

export function send(action, values = {}) {
  if (socket.readyState === WebSocket.OPEN) socket.send(JSON.stringify({ do: action, ...values }));
}

export function listen(handlers) {
  socket = new WebSocket(`ws://${location.host}/socket`);
  socket.onopen = () => send("look");
  socket.onmessage = event => {
    for (const [kind, content] of Object.entries(JSON.parse(event.data))) handlers[kind](content);
  };
  socket.onclose = () => {
    handlers.closed();
    setTimeout(() => listen(handlers), 1000);
  };
}
