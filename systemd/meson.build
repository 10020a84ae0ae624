# Each unit comes twice: for the one hub of a gateway, and as a template for named hubs.
forms = {
  '': {'HUB': '', 'LABEL': ''},
  '@': {'HUB': ' --hub %i', 'LABEL': ' %i'},
}
foreach unit : ['cancentrated.service', 'cancentrate-metrics.service', 'cancentrate-metrics.timer']
  foreach mark, values : forms
    configure_file(
      input: unit + '.in',
      output: unit.replace('.', mark + '.'),
      configuration: values + {
        'BINDIR': get_option('prefix') / get_option('bindir'),
      },
      install_dir: 'lib/systemd/system',
    )
  endforeach
endforeach

install_data(
  'realtime.conf',
  'network/50-can.link',
  'network/50-can.network',
  'network/50-vcan0.netdev',
  'network/50-vcan0.network',
  install_dir: doc_dir / 'examples' / 'systemd',
)
