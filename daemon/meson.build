jansson = dependency('jansson', version: '>= 2.13')
libev = cc.find_library('ev', has_headers: 'ev.h') # Debian ships no .pc file
shared_sources = files('control_path.c', 'usage.c')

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
  'report.c',
  'service.c',
  dependencies: [internal, jansson, libev, dependency('threads')],
  install: true,
)

executable(
  'cancentrate',
  shared_sources,
  'cli/check.c',
  'cli/client.c',
  'cli/events.c',
  'cli/handover.c',
  'cli/inject.c',
  'cli/isolate.c',
  'cli/main.c',
  'cli/node.c',
  'cli/plot.c',
  'cli/plot_axis.c',
  'cli/reliability.c',
  'cli/reliability_data.c',
  'cli/reliability_plot.c',
  'cli/reliability_text.c',
  'cli/status.c',
  'cli/table.c',
  dependencies: [internal, jansson],
  install: true,
)
