<?xml version="1.0" encoding="UTF-8"?>
<!--
  The classes and data types that every federation has, under the names that IEEE 1516 gives them.
  The RTI and its federates each derive handles from this file, so it is part of the wire protocol: adding, removing
  or moving a class, member or dimension needs a new protocol version.
-->
<objectModel DTDversion="1516.2">
  <objects>
    <objectClass name="HLAobjectRoot">
      <attribute name="HLAprivilegeToDeleteObject" dataType="HLAtoken" order="TimeStamp"/>
      <objectClass name="HLAmanager">
        <objectClass name="HLAfederate" semantics="One instance for each joined federate, kept by the RTI.">
          <attribute name="HLAfederateHandle" dataType="HLAhandle" order="Receive"/>
          <attribute name="HLAfederateName" dataType="HLAunicodeString" order="Receive"/>
          <attribute name="HLAfederateType" dataType="HLAunicodeString" order="Receive"/>
          <attribute name="HLAfederateHost" dataType="HLAunicodeString" order="Receive"/>
          <attribute name="HLARTIversion" dataType="HLAunicodeString" order="Receive"/>
          <attribute name="HLAFOMmoduleDesignatorList" dataType="HLAmoduleDesignatorList" order="Receive"/>
          <attribute name="HLAtimeConstrained" dataType="HLAboolean" order="Receive"/>
          <attribute name="HLAtimeRegulating" dataType="HLAboolean" order="Receive"/>
          <attribute name="HLAasynchronousDelivery" dataType="HLAboolean" order="Receive"/>
          <attribute name="HLAfederateState" dataType="HLAfederateState" order="Receive"/>
          <attribute name="HLAtimeManagerState" dataType="HLAtimeState" order="Receive"/>
          <attribute name="HLAlogicalTime" dataType="HLAlogicalTime" order="Receive"/>
          <attribute name="HLAlookahead" dataType="HLAtimeInterval" order="Receive"/>
          <attribute name="HLAGALT" dataType="HLAlogicalTime" order="Receive"/>
          <attribute name="HLALITS" dataType="HLAlogicalTime" order="Receive"/>
          <attribute name="HLAROlength" dataType="HLAcount" order="Receive"/>
          <attribute name="HLATSOlength" dataType="HLAcount" order="Receive"/>
          <attribute name="HLAreflectionsReceived" dataType="HLAcount" order="Receive"/>
          <attribute name="HLAupdatesSent" dataType="HLAcount" order="Receive"/>
          <attribute name="HLAinteractionsReceived" dataType="HLAcount" order="Receive"/>
          <attribute name="HLAinteractionsSent" dataType="HLAcount" order="Receive"/>
          <attribute name="HLAobjectInstancesThatCanBeDeleted" dataType="HLAcount" order="Receive"/>
          <attribute name="HLAobjectInstancesUpdated" dataType="HLAcount" order="Receive"/>
          <attribute name="HLAobjectInstancesReflected" dataType="HLAcount" order="Receive"/>
          <attribute name="HLAobjectInstancesDeleted" dataType="HLAcount" order="Receive"/>
          <attribute name="HLAobjectInstancesRemoved" dataType="HLAcount" order="Receive"/>
          <attribute name="HLAobjectInstancesRegistered" dataType="HLAcount" order="Receive"/>
          <attribute name="HLAobjectInstancesDiscovered" dataType="HLAcount" order="Receive"/>
          <attribute name="HLAtimeGrantedTime" dataType="HLAmsec" order="Receive"/>
          <attribute name="HLAtimeAdvancingTime" dataType="HLAmsec" order="Receive"/>
          <attribute name="HLAconveyRegionDesignatorSets" dataType="HLAswitch" order="Receive"/>
          <attribute name="HLAconveyProducingFederate" dataType="HLAswitch" order="Receive"/>
        </objectClass>
        <objectClass name="HLAfederation" semantics="One instance for the federation, kept by the RTI.">
          <attribute name="HLAfederationName" dataType="HLAunicodeString" order="Receive"/>
          <attribute name="HLAfederatesInFederation" dataType="HLAhandleList" order="Receive"/>
          <attribute name="HLARTIversion" dataType="HLAunicodeString" order="Receive"/>
          <attribute name="HLAMIMdesignator" dataType="HLAunicodeString" order="Receive"/>
          <attribute name="HLAFOMmoduleDesignatorList" dataType="HLAmoduleDesignatorList" order="Receive"/>
          <attribute name="HLAcurrentFDD" dataType="HLAunicodeString" order="Receive"/>
          <attribute name="HLAtimeImplementationName" dataType="HLAunicodeString" order="Receive"/>
          <attribute name="HLAlastSaveName" dataType="HLAunicodeString" order="Receive"/>
          <attribute name="HLAlastSaveTime" dataType="HLAlogicalTime" order="Receive"/>
          <attribute name="HLAnextSaveName" dataType="HLAunicodeString" order="Receive"/>
          <attribute name="HLAnextSaveTime" dataType="HLAlogicalTime" order="Receive"/>
          <attribute name="HLAautoProvide" dataType="HLAswitch" order="Receive"/>
        </objectClass>
      </objectClass>
    </objectClass>
  </objects>
  <interactions>
    <interactionClass name="HLAinteractionRoot" order="Receive">
      <interactionClass name="HLAmanager" order="Receive">
        <interactionClass name="HLAfederate" order="Receive">
          <parameter name="HLAfederate" dataType="HLAhandle"/>
          <interactionClass name="HLAadjust" order="Receive">
            <interactionClass name="HLAsetTiming" order="Receive">
              <parameter name="HLAreportPeriod" dataType="HLAseconds"/>
            </interactionClass>
          </interactionClass>
          <interactionClass name="HLArequest" order="Receive"/>
          <interactionClass name="HLAreport" order="Receive">
            <interactionClass name="HLAreportFederateLost" order="Receive">
              <parameter name="HLAfederateName" dataType="HLAunicodeString"/>
              <parameter name="HLAtimeStamp" dataType="HLAlogicalTime"/>
              <parameter name="HLAfaultDescription" dataType="HLAunicodeString"/>
            </interactionClass>
          </interactionClass>
          <interactionClass name="HLAservice" order="Receive"/>
        </interactionClass>
        <interactionClass name="HLAfederation" order="Receive">
          <interactionClass name="HLAadjust" order="Receive"/>
          <interactionClass name="HLArequest" order="Receive"/>
          <interactionClass name="HLAreport" order="Receive"/>
        </interactionClass>
      </interactionClass>
    </interactionClass>
  </interactions>
  <dimensions>
    <dimension name="HLAfederate"/>
    <dimension name="HLAserviceGroup" upperBound="7"/>
  </dimensions>
  <dataTypes>
    <basicDataRepresentations>
      <basicData name="HLAoctet" size="8" interpretation="unsigned"/>
      <basicData name="HLAoctetPairBE" size="16" endian="Big" interpretation="unsigned"/>
      <basicData name="HLAoctetPairLE" size="16" endian="Little" interpretation="unsigned"/>
      <basicData name="HLAinteger16BE" size="16" endian="Big" interpretation="signed"/>
      <basicData name="HLAinteger16LE" size="16" endian="Little" interpretation="signed"/>
      <basicData name="HLAinteger32BE" size="32" endian="Big" interpretation="signed"/>
      <basicData name="HLAinteger32LE" size="32" endian="Little" interpretation="signed"/>
      <basicData name="HLAinteger64BE" size="64" endian="Big" interpretation="signed"/>
      <basicData name="HLAinteger64LE" size="64" endian="Little" interpretation="signed"/>
      <basicData name="HLAunsignedInteger16BE" size="16" endian="Big" interpretation="unsigned"/>
      <basicData name="HLAunsignedInteger16LE" size="16" endian="Little" interpretation="unsigned"/>
      <basicData name="HLAunsignedInteger32BE" size="32" endian="Big" interpretation="unsigned"/>
      <basicData name="HLAunsignedInteger32LE" size="32" endian="Little" interpretation="unsigned"/>
      <basicData name="HLAunsignedInteger64BE" size="64" endian="Big" interpretation="unsigned"/>
      <basicData name="HLAunsignedInteger64LE" size="64" endian="Little" interpretation="unsigned"/>
      <basicData name="HLAfloat32BE" size="32" endian="Big" interpretation="float"/>
      <basicData name="HLAfloat32LE" size="32" endian="Little" interpretation="float"/>
      <basicData name="HLAfloat64BE" size="64" endian="Big" interpretation="float"/>
      <basicData name="HLAfloat64LE" size="64" endian="Little" interpretation="float"/>
    </basicDataRepresentations>
    <simpleDataTypes>
      <simpleData name="HLAASCIIchar" representation="HLAoctet"/>
      <simpleData name="HLAunicodeChar" representation="HLAoctetPairBE"/>
      <simpleData name="HLAbyte" representation="HLAoctet"/>
      <simpleData name="HLAcount" representation="HLAinteger32BE"/>
      <simpleData name="HLAseconds" representation="HLAinteger32BE"/>
      <simpleData name="HLAmsec" representation="HLAinteger32BE"/>
      <simpleData name="HLAnormalizedFederateHandle" representation="HLAinteger32BE"/>
      <simpleData name="HLAindex" representation="HLAinteger32BE"/>
      <simpleData name="HLAinteger64Time" representation="HLAinteger64BE"/>
      <simpleData name="HLAfloat64Time" representation="HLAfloat64BE"/>
    </simpleDataTypes>
    <enumeratedDataTypes>
      <enumeratedData name="HLAboolean" representation="HLAinteger32BE">
        <enumerator name="HLAfalse" values="0"/>
        <enumerator name="HLAtrue" values="1"/>
      </enumeratedData>
      <enumeratedData name="HLAswitch" representation="HLAinteger32BE">
        <enumerator name="Enabled" values="1"/>
        <enumerator name="Disabled" values="0"/>
      </enumeratedData>
      <enumeratedData name="HLAfederateState" representation="HLAinteger32BE">
        <enumerator name="ActiveFederate" values="1"/>
        <enumerator name="FederateSaveInProgress" values="3"/>
        <enumerator name="FederateRestoreInProgress" values="5"/>
      </enumeratedData>
      <enumeratedData name="HLAtimeState" representation="HLAinteger32BE">
        <enumerator name="TimeGranted" values="0"/>
        <enumerator name="TimeAdvancing" values="1"/>
      </enumeratedData>
      <enumeratedData name="HLAownership" representation="HLAinteger32BE">
        <enumerator name="Unowned" values="0"/>
        <enumerator name="Owned" values="1"/>
      </enumeratedData>
      <enumeratedData name="HLAorderType" representation="HLAinteger32BE">
        <enumerator name="Receive" values="0"/>
        <enumerator name="TimeStamp" values="1"/>
      </enumeratedData>
    </enumeratedDataTypes>
    <arrayDataTypes>
      <arrayData name="HLAASCIIstring" dataType="HLAASCIIchar" cardinality="Dynamic"/>
      <arrayData name="HLAunicodeString" dataType="HLAunicodeChar" cardinality="Dynamic"/>
      <arrayData name="HLAopaqueData" dataType="HLAbyte" cardinality="Dynamic"/>
      <arrayData name="HLAhandle" dataType="HLAbyte" cardinality="Dynamic"/>
      <arrayData name="HLAlogicalTime" dataType="HLAbyte" cardinality="Dynamic"/>
      <arrayData name="HLAtimeInterval" dataType="HLAbyte" cardinality="Dynamic"/>
      <arrayData name="HLAhandleList" dataType="HLAhandle" cardinality="Dynamic"/>
      <arrayData name="HLAtransportationName" dataType="HLAunicodeChar" cardinality="Dynamic"/>
      <arrayData name="HLAupdateRateName" dataType="HLAunicodeChar" cardinality="Dynamic"/>
      <arrayData name="HLAargumentList" dataType="HLAunicodeString" cardinality="Dynamic"/>
      <arrayData name="HLAmoduleDesignatorList" dataType="HLAunicodeString" cardinality="Dynamic"/>
      <arrayData name="HLAtoken" dataType="HLAbyte" cardinality="0"/>
    </arrayDataTypes>
  </dataTypes>
</objectModel>
