<?xml version="1.0" encoding="UTF-8"?>
<!-- The profile that middleware.py gives Fast DDS. -->
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="sensor_tasking" is_default_profile="true">
    <rtps>
      <!-- Peers are told of UDP alone, on every interface and at the usual port. Taking the
           transport away would not do, as ROS adds it again for a discovery range of LOCALHOST. -->
      <defaultUnicastLocatorList>
        <locator><udpv4/></locator>
      </defaultUnicastLocatorList>
      <!-- Room for a picture, as far as net.core.rmem_max allows. -->
      <listenSocketBufferSize>8388608</listenSocketBufferSize>
    </rtps>
  </participant>
</profiles>
