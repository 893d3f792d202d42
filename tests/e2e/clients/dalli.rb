# Usage: ruby dalli.rb HOST:PORT [USER PASSWORD]
require 'dalli'

def expect(what, actual, expected)
  abort "#{what} gave #{actual.inspect[0, 200]}" unless actual == expected
end

endpoint, username, password = ARGV
client = Dalli::Client.new(endpoint, username: username, password: password, socket_timeout: 30)
large = Random.new(1).bytes(500_000)

client.set('object', { nested: [1, 2.5] })
expect 'get', client.get('object'), { nested: [1, 2.5] }
client.multi do
  client.set('a', 1)
  client.set('large', large)
end
expect 'get_multi', client.get_multi('a', 'absent', 'large'), { 'a' => 1, 'large' => large }

_, token = client.get_cas('object')
expect 'cas', !client.set_cas('object', 'won', token), false
expect 'stale cas', !client.set_cas('object', 'lost', token), true
client.cas('object') { |value| "#{value} twice" }
expect 'get after cas', client.get('object'), 'won twice'

expect 'incr with a default', client.incr('counter', 1, 0, 41), 41
expect 'incr', client.incr('counter'), 42
expect 'touch', client.touch('a', 100), true
expect 'fetch', client.fetch('computed') { 7 }, 7
expect 'stats', client.stats.values.first['curr_items'].to_i >= 5, true
client.set('finished', 'done', 0, raw: true)
