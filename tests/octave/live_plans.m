function count = live_plans()
  count = mbfio.internal.call('count', 0, {}, []);
end
