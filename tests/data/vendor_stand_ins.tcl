# Runs a generated script against stand-ins for the commands of Vivado, Vitis HLS and Diamond:
#   tclsh vendor_stand_ins.tcl SCRIPT [ARGUMENT ...]
# Each stand-in refuses an option or a count of arguments that the real command would, and a
# source file that is missing, then prints its call.
# The syntax is from AMD's UG835, UG892, UG894, UG901 and UG1399, from Vivado's help as others quote it, from a
# script in Vitis-Tutorials, and from Amaranth's flows for Vivado and Diamond.

proc stand_in {name switches valued counts {body {}}} {
    proc $name args [string map [list @name $name @switches $switches \
            @valued $valued @counts $counts @body $body] {
        set plain {}
        for {set i 0} {$i < [llength $args]} {incr i} {
            set word [lindex $args $i]
            if {$word in {@valued}} {
                set option($word) [lindex $args [incr i]]
            } elseif {![string match -* $word]} {
                lappend plain $word
            } elseif {$word ni {@switches}} {
                error "@name has no option $word"
            }
        }
        if {[llength $plain] ni {@counts}} { error "@name cannot take {$plain}" }
        puts "CALL @name $args"
        @body
    }]
}

proc reads files {
    foreach file $files { if {![file isfile $file]} { error "$file is missing" } }
}

proc writes file {
    set channel [open $file w]
    puts $channel stand-in
    close $channel
}

proc defined module {
    foreach file $::sources {
        set channel [open $file]
        set text [read $channel]
        close $channel
        if {[string first "\nmodule $module (" $text] >= 0} return
    }
    error "no source has the module $module"
}

proc add files {
    reads $files
    foreach file $files {
        if {[file extension $file] eq ".xdc"} { source $file } else { lappend ::sources $file }
    }
}

namespace eval ipx {}
stand_in read_verilog {} {} 1 { add [lindex $plain 0] }
stand_in read_xdc {} -mode 1 { add [lindex $plain 0] }
stand_in add_files -norecurse -fileset 1 { add [lindex $plain 0] }
stand_in synth_design {} {-top -part -mode} 0 { defined $option(-top) }
stand_in report_utilization {} -file 0 { writes $option(-file) }
stand_in report_timing_summary {} -file 0 { writes $option(-file) }
stand_in write_checkpoint -force {} 1 { writes [lindex $plain 0] }
stand_in write_bitstream -force {} 1 { writes [lindex $plain 0] }
stand_in create_project -force -part 2 { file mkdir [lindex $plain 1] }
stand_in set_property {} -dict {1 3} { if {[lindex $plain 0] eq "top"} { defined [lindex $plain 1] } }
stand_in get_filesets {} {} 1 { return fileset }
stand_in update_compile_order {} -fileset 0
stand_in launch_runs {} {} 1
stand_in wait_on_run {} {} 1
stand_in open_run {} {} 1
stand_in get_timing_paths {-setup -hold} -max_paths 0 { return [string toupper [string range [lindex $args 0] 1 end]] }
stand_in get_property {} {} 2 { return $::env([lindex $plain 1]_SLACK) }
stand_in create_clock {} {-name -period} 1
stand_in set_false_path {} {-from -to} 0
stand_in set_max_delay -datapath_only {-from -to} 1
stand_in get_clocks {} -of_objects 0 { return clocks }
stand_in get_cells -hierarchical -filter 0 { return cells }
stand_in get_pins -hierarchical -filter 0 { return pins }
stand_in get_files {} {} 1 { reads $plain }
stand_in get_ports {} {} 1 { return ports }
stand_in current_design {} {} 0 { return design }
stand_in ipx::package_project {-import_files -force} {-root_dir -vendor -library -taxonomy -set_current} 0
stand_in ipx::current_core {} {} 0 { return core }
stand_in ipx::save_core {} {} 1

stand_in prj_project {} {-name -impl -dev -lpf -synthesis} 1 { if {$plain eq "new"} { reads $option(-lpf) } }
stand_in prj_src {} {} 2 { add [lindex $plain 1] }
stand_in prj_impl {} {} 3 { defined [lindex $plain 2] }
stand_in prj_run {} {-impl -task} 1

set argv [lassign $argv script]
incr argc -1
if {[string match *_hls.tcl $script]} {
    stand_in open_project {-reset -upgrade} {} 1
    stand_in set_top {} {} 1 { set ::top $plain }
    stand_in add_files -tb {-cflags -csimflags} 1 { add [lindex $plain 0] }
    stand_in open_solution -reset -flow_target 1
    stand_in set_part {} {} 1
    stand_in csim_design {-O -clean -setup} {-argv -ldflags} 0
    stand_in csynth_design {} {} 0 {
        if {![regexp "void $::top\\(" [read [open [lindex $::sources 0]]]]} { error "no function $::top" }
    }
    stand_in cosim_design -O {-argv -rtl} 0
    stand_in export_design {} {-format -flow} 0
    stand_in create_clock {} {-name -period} 0
}
source $script
