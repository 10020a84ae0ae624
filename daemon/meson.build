jansson = dependency('jansson', version: '>= 2.13')
libev = cc.find_library('ev', has_headers: 'ev.h') # Debian ships no .pc file
shared_sources = files('control_path.c', 'event.c', 'report.c', 'usage.c')

executable(
  'cancentrated',
  shared_sources,
  'commands.c',
  'control_listener.c',
  'control_server.c',
  'events.c',
  'forwarder.c',
  'ingress.c',
  'keeper.c',
  'log.c',
  'main.c',
  'recorder.c',
  'recording.c',
  'service.c',
  'state_folder.c',
  'worker.c',
  dependencies: [internal, jansson, libev, dependency('threads')],
  install: true,
)

executable(
  'cancentrate',
  shared_sources,
  'cli/capture.c',
  'cli/check.c',
  'cli/client.c',
  'cli/events.c',
  'cli/handover.c',
  'cli/inject.c',
  'cli/isolate.c',
  'cli/learn.c',
  'cli/learn_captures.c',
  'cli/learn_dbc.c',
  'cli/learn_print.c',
  'cli/lines.c',
  'cli/main.c',
  'cli/node.c',
  'cli/record.c',
  'cli/status.c',
  'cli/status_view.c',
  'cli/table.c',
  dependencies: [internal, jansson],
  install: true,
)
