function text = version()
  % VERSION  The library's version, such as '1.2.0'.
  text = mbfio.internal.call('version', 0, {}, []);
end
